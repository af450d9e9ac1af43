"""What headings mean. To read another export, add its headings here."""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cev_pricer.readers.words import plain, words_of

Vocabulary = Mapping[str, tuple[str, int]]  # from a name to its meaning and its rank


def _vocabulary(**meanings: str) -> Vocabulary:
    """Names have no spaces. Where a table has two of one meaning, the earlier name is taken."""
    return {
        plain(name): (meaning, rank)
        for meaning, names in meanings.items()
        for rank, name in enumerate(names.split())
    }


_DATE = (
    "date tradedate tradingdate tradingday pricedate businessdate dlycaldt observationdate datum "
    "fecha data dato datetime timestamp day дата 日期 交易日期 日付 날짜 일자"
)
_TICKER = "ticker symbol tic tickersymbol stocksymbol actsymbol tckrsymb secid permno"

CHAIN = _vocabulary(
    strike="strike strikeprice strikes strikepx strikepr strk strkpric exerciseprice k basispreis "
    "ausübungspreis basis prixdexercice prixexercice preciodeejercicio precioejercicio "
    "uitoefenprijs страйк 行权价 行使價 履約價 権利行使価格 행사가",
    expiry="expiry expiration expirationdate expirydate expiredate expdate exdate exp expires "
    "expirdate expirydt xprydt optionexpiration maturity maturitydate verfall verfallstag "
    "verfallsdatum fälligkeit échéance vencimiento vencimento scadenza 到期日 満期日 만기일",
    type="optiontype cpflag putcall callput putorcall callorput putcallflag right cp pc "
    "opttype optiontyp optntp contracttype type kind side flag typ tipo art",
    exercise="exercisestyle exercise style optionstyle exercisetype ausübungsart",
    bid="bid bidprice bestbid bidpx bestbidprice closebid closingbid geld geldkurs achat compra "
    "denaro 买价 買價",
    ask="ask askprice bestask bestoffer offer offerprice askpx bestaskprice closeask closingask "
    "brief briefkurs vente venta venda lettera 卖价 賣價",
    price="mid midprice midpoint mark markprice price optionprice marketprice premium settlement "
    "settle settleprice settlementprice settlepr sttlmpric last lastprice lastsale ltp "
    "lasttradeprice lasttradedprice pxlast close closeprice letzter preis kurs dernier prix "
    "último precio 最新价",
    spot="spot spotprice underlyingprice underlyinglast underlyinglastprice underlyingclose "
    "underlyingvalue underlyingspot activeunderlyingprice stockprice stockpx stkpx undprice "
    "undrlygpric indexprice indexlevel shareprice s0 s basiswertkurs kassakurs",
    spot_bid="underlyingbid",
    spot_ask="underlyingask",
    date="valuationdate quotedate datadate asofdate asof snapshotdate pricingdate quotedatetime "
    f"quotetime traddt bewertungstag {_DATE}",
    last_trade="lasttradedate lasttradetime lasttradedatetime lastdate lasttrade tradetime time",
    days="dte daystoexpiration daystoexpiry daystomaturity",
    contract="contractsymbol optionsymbol occsymbol osisymbol occ osi contractname contract "
    "contractid optionticker localsymbol option optionroot instrument",
    underlying=f"underlyingsymbol underlyingticker underlying {_TICKER} root",
)
HISTORY = _vocabulary(
    date=f"{_DATE} time opentime period month week zeit",
    close="close closelast closeprice closingprice closing lastprice pxlast last dlyprc prc prccd "
    "schlusskurs schluss zuletzt letzter clôture dernier cierre último fechamento chiusura "
    "slotkoers slot zamknięcie закрытие 收盘 收盘价 收盤 收盤價 終値 종가 settle settlement "
    "settlementprice nav price kurs cours precio preço prezzo цена value level",
    adjusted="adjclose adjustedclose closeadj adjustedcloseprice adjcloseprice adjusted adjprice",
    symbol=_TICKER,
)

SIDES = {
    **dict.fromkeys(("call", "calls", "c", "ce", "ca", "kauf", "kaufoption", "认购"), "call"),
    **dict.fromkeys(("put", "puts", "p", "pe", "pa", "verkauf", "verkaufsoption", "认沽"), "put"),
}
_CURRENCIES = {"usd", "eur", "gbp", "jpy", "chf", "hkd", "inr", "cad", "aud", "cny"}
# Times of day, and the numbers that tools add to repeated headings.
_FILLERS = _CURRENCIES | {"eod", "1545", "utc", "est", "et", "edt", "1", "2", "4", "5"}
_ASIDE = re.compile(r"\([^()%]*\)")


class Heading(NamedTuple):
    """`side` is the call or put of a heading such as `Call Bid`."""

    name: str
    meaning: str
    rank: int
    side: str | None


def columns_of(cells: Sequence[str], vocabulary: Vocabulary) -> dict[int, Heading]:
    """The headings that mean something, by column."""
    found = {}
    for column, cell in enumerate(cells):
        for name, side in _spellings(cell[:100]):
            if name in vocabulary:
                found[column] = Heading(name, *vocabulary[name], side)
                break
    return found


def best_columns(headings: Mapping[int, Heading]) -> dict[str, list[int]]:
    """For each meaning, every column that has its best name."""
    best: dict[str, list[int]] = {}
    for column, heading in sorted(headings.items(), key=lambda item: item[1].rank):
        columns = best.setdefault(heading.meaning, [])
        if not columns or headings[columns[0]].rank == heading.rank:
            columns.append(column)
    return best


@functools.lru_cache(maxsize=256)
def side_of(cell: str) -> str | None:
    """Call or put, from a cell such as `C`, `PE` or `Call option`."""
    sides = {SIDES[word] for word in words_of(cell) if word in SIDES}
    return sides.pop() if len(sides) == 1 else None


@functools.lru_cache(maxsize=4096)
def _spellings(cell: str) -> list[tuple[str, str | None]]:
    """As it stands; then without units, a side, or a remark in brackets."""
    spellings: list[tuple[str, str | None]] = []
    for text in (cell, _ASIDE.sub(" ", cell)):
        words = [word for word in words_of(text) if word not in _FILLERS]
        name = "".join(words)
        spellings.append((name, None))
        if len(words) > 1 and words[0] in SIDES:
            spellings.append(("".join(words[1:]), SIDES[words[0]]))
        if len(words) > 1 and words[-1] in SIDES:
            spellings.append(("".join(words[:-1]), SIDES[words[-1]]))
        spellings += [
            (name.removeprefix(side), side) for side in ("call", "put") if name.startswith(side)
        ]
        if words in (["call"], ["put"]):
            spellings.append(("price", words[0]))
    return spellings
