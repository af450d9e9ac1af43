"""How to know a chain's headings, and what to say of a table that lacks some."""

from collections.abc import Sequence

from cev_pricer.readers.headings.meanings import BARE_SIDES, CHAIN, PRICES, meanings_of
from cev_pricer.readers.headings.named import CHAIN_COLUMNS, NamedColumns, about_headings, naming
from cev_pricer.readers.tables import Kind
from solvers import InputError

_EXAMPLES = {"the strike": "strike:K", "a price": "price:P"}


def chain_kind(columns: NamedColumns | None) -> Kind:
    """With the columns that the caller has named."""
    vocabulary = naming(CHAIN, columns, CHAIN_COLUMNS)

    def has_strikes(cells: Sequence[str]) -> bool:
        found = meanings_of(cells, vocabulary)
        return not found.isdisjoint(PRICES) and not found.isdisjoint(("strike", "contract"))

    def has_prices(cells: Sequence[str]) -> bool:
        """Symbols may stand under any heading. But this could be the underlying's own quote."""
        fields = ["" if cell.lower() in BARE_SIDES else cell for cell in cells]
        return not meanings_of(fields, vocabulary).isdisjoint(PRICES)

    def refusal(cells: Sequence[str], subject: str) -> InputError:
        found = meanings_of(cells, vocabulary)
        missing = ["the strike"] * ("strike" not in found) + ["a price"] * found.isdisjoint(PRICES)
        return lacking(missing or ["a price"], cells, subject)

    wanted = "the strike (or an option's symbol) and the bid and ask (or a price)"
    return Kind(vocabulary, PRICES, (has_strikes, has_prices), wanted, refusal, joins_rows=True)


def lacking(missing: Sequence[str], headings: Sequence[str], subject: str) -> InputError:
    """The refusal of a table that has no column for these."""
    example = ",".join(_EXAMPLES[each] for each in missing)
    cause = f"{subject} has no heading that is known to mean {' or '.join(missing)}."
    return about_headings(
        "file", cause, headings, f"Name what is missing, as in columns={example}."
    )
