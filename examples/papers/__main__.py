"""Rerun the five papers' experiments against a running service, and plot their convergence."""

import argparse
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import httpx

from cev_pricer.client import Client, ServiceError
from examples.papers import (
    ballestra_cecere,
    ghiasi_parandin,
    hang_seng,
    yuan_xiao,
    zhao_chang,
)
from examples.papers.bench import Bench

PAPERS = {
    "hang_seng": hang_seng.run,
    "zhao_chang": zhao_chang.run,
    "yuan_xiao": yuan_xiao.run,
    "ballestra_cecere": ballestra_cecere.run,
    "ghiasi_parandin": ghiasi_parandin.run,
}
LEGEND = """\
paper  the figure that the paper prints; a dash where it prints none
ours   the service's, by the paper's method and settings
true   the closed form, or `auto` to 1e-7 of the spot"""


def main(arguments: Sequence[str] | None = None) -> None:
    """Print each paper's tables, and save its figure."""
    options = _options(arguments)
    try:
        options.output.mkdir(parents=True, exist_ok=True)
        with Client(options.url, api_key=os.environ.get("CEV_API_KEY")) as client:
            _wait_until_ready(client)
            print(LEGEND)
            for name in options.only or PAPERS:
                figure = PAPERS[name](Bench(client, options.market))
                figure.savefig(options.output / f"{name}.png", dpi=110)
                print(f"\nPlot: {options.output / name}.png")
    except (httpx.TransportError, httpx.InvalidURL) as error:
        sys.exit(f"No service at {options.url} ({error}). Run `cev-pricer serve`, or give --url.")
    except (ServiceError, OSError) as error:
        sys.exit(str(error))


def _options(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m examples.papers",
        description=__doc__,
        epilog="If the service asks for a key, put it in CEV_API_KEY.",
    )
    parser.add_argument("--url", default="http://127.0.0.1:8000", help="of the service")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder for the plots")
    parser.add_argument("--only", action="append", choices=PAPERS, help="run just this paper")
    parser.add_argument(
        "--market",
        type=Path,
        default=Path(__file__).resolve().parents[3] / "shared" / "market",
        help="folder of real market data; an experiment whose file is absent is skipped",
    )
    return parser.parse_args(arguments)


def _wait_until_ready(client: Client, seconds: int = 300) -> None:
    for waited in range(seconds):
        if client.ready():
            return
        if not waited:
            print("Waiting for the service to compile its kernels...", file=sys.stderr)
        time.sleep(1)
    sys.exit(f"The service is not ready after {seconds} s. See its log.")


if __name__ == "__main__":
    main()
