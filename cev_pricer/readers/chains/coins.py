"""Options on a coin are often priced in that coin, while their strikes are in dollars."""

from cev_pricer.readers.cells.spelling import Spelling
from cev_pricer.readers.chains.entries import Entries, Entry
from cev_pricer.readers.chains.quotes import QUOTED, Quote
from cev_pricer.readers.chains.spot import level_of
from solvers import InputError, Notice

_COINS = {"BTC", "XBT", "ETH"}
_LEAST_STRIKE = 100  # funds have these tickers too, and far lower prices
_PRICES = ("bid", "ask", "price", "last")


def in_dollars(
    quotes: list[Quote], entries: Entries, spelling: Spelling, spot: float | None
) -> tuple[list[Quote], list[Notice]]:
    """Prices in the coin are multiplied by their own row's spot, or else by the chain's."""
    pairs = list(zip(quotes, entries.contracts, strict=True))
    if not all(_may_be_in_coin(*pair) for pair in pairs) or not _are_fractions(quotes, spot):
        return quotes, []
    if not spot:
        message = "The prices are in the coin, and the file does not say what that is worth."
        raise InputError("spot", f"{message} Give spot, such as 3000.")
    converted = [_times(quote, level_of(entry, "spot", spelling) or spot) for quote, entry in pairs]
    message = "The prices are in the coin, so they were multiplied by the price of the coin."
    return converted, [Notice("prices_in_coin", message)]


def _may_be_in_coin(quote: Quote, entry: Entry) -> bool:
    if entry.own("currency").upper() in _COINS:
        return True
    if entry.symbol and entry.symbol.is_on_a_coin:
        return not any(stable in entry.symbol.text.upper() for stable in ("USDC", "USDT"))
    return entry.root[:3] in _COINS and quote.strike >= _LEAST_STRIKE


def _are_fractions(quotes: list[Quote], spot: float | None) -> bool:
    """No call is worth more than one coin, and no put more than its strike in coins."""
    level = spot or min(quote.strike for quote in quotes)
    shares = [
        mid / (1 if quote.type == "call" else max(quote.strike / level, 1))
        for quote in quotes
        if (mid := quote.mid or quote.ask)
    ]
    return bool(shares) and sum(share > 1 for share in shares) <= len(shares) // 20


def _times(quote: Quote, level: float) -> Quote:
    bid, ask, price, last = (
        min(round(value * level, 8), QUOTED.high) if value and value > 0 else value
        for value in (getattr(quote, name) for name in _PRICES)
    )
    return quote._replace(bid=bid, ask=ask, price=price, last=last)
