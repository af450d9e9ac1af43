"""Simulated paths, as a table of their statistics."""

from app.cli.console import progress, report_or_exit
from app.cli.fields import Fields, Json
from app.cli.local.session import contents, outcome_of, request_in, session
from app.cli.output import Format, print_csv, print_table
from app.services.history import simulate_task
from cev_pricer.schemas.history import SimulateRequest


def simulate(file: str | None, fields: Fields, output: Format) -> None:
    """`cev-pricer simulate`."""

    def run() -> Json:
        given = fields.laid_over({} if file is None else request_in(contents(file)))
        request = SimulateRequest.model_validate({"model": {}} | given)
        with session() as local, progress("Simulating"):
            reply: Json = simulate_task(request, local.storage.calibrations.get).compute()
            return reply

    reply = outcome_of(run)
    report_or_exit(reply, fields if file is None else Fields(fields.given), file or "", output)
    rows = [
        {"statistic": name, "mean": found["mean"], "deviation": found["deviation"]}
        | found["quantiles"]
        for name, found in reply["statistics"].items()
    ]
    if output is not Format.JSON:
        print_rows = print_csv if output is Format.CSV else print_table
        print_rows(list(rows[0]), [*rows, {"statistic": "absorbed", "mean": reply["absorbed"]}])
