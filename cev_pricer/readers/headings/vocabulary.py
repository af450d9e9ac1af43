"""The names that headings go by. To read another export, add its names here.

Names have no spaces. Where a table has two of one meaning, the earlier name is taken.
"""

_DATE = (
    "date tradedate tradingdate tradingday pricedate businessdate dlycaldt observationdate datum "
    "fecha data dato datetime timestamp day дата 日期 交易日期 日付 날짜 일자"
)
_TICKER = "ticker symbol tic tickersymbol stocksymbol actsymbol tckrsymb secid permno"

CHAIN_NAMES = {
    "strike": "strike strikeprice strikes strikepx strikepr strk strkpric exerciseprice k "
    "basispreis ausübungspreis basis prixdexercice prixexercice preciodeejercicio "
    "precioejercicio uitoefenprijs страйк 行权价 行权价格 执行价 行使價 履約價 権利行使価格 행사가",
    "expiry": "expiry expiration expirationdate expirydate expiredate expdate exdate exp "
    "expires expirdate expirydt xprydt optionexpiration maturity maturitydate "
    "expirationtimestamp expirationtime expirytime lasttradedateorcontractmonth verfall "
    "verfallstag verfallsdatum fälligkeit échéance vencimiento vencimento scadenza 到期日 満期日 "
    "만기일",
    "days": "dte daystoexpiration daystoexpiry daystoexpire daystoexp daystomaturity daysleft "
    "daysremaining days tdays maturitydays expirydays",
    "years": "yte yearstoexpiry yearstoexpiration yearstomaturity years tyears ttmyears "
    "maturityyears expiryyears timetomaturityyears timetoexpiryyears",
    # A time to expiry whose heading does not give its unit.
    "life": "timetomaturity timetoexpiry timetoexpiration ttm tte tau tenor t",
    "type": "optiontype cpflag putcall callput putorcall callorput putcallflag right cp pc "
    "opttype optiontyp optntp contracttype optionright type kind side flag typ tipo art",
    "exercise": "exercisestyle exercise style optionstyle exercisetype ausübungsart",
    "bid": "bid bidprice bestbid bidpx bestbidprice closebid closingbid pxbid geld geldkurs "
    "achat compra denaro 买价 買價 bid1price bidprice1 bid1 topbidprice bp 买一价",
    "ask": "ask askprice bestask bestoffer offer offerprice askpx bestaskprice closeask "
    "closingask pxask brief briefkurs vente venta venda lettera 卖价 賣價 ask1price askprice1 "
    "ask1 topaskprice ap 卖一价",
    "price": "mid midprice midpoint midpt mark markprice price optionprice marketprice "
    "premium settlement settle settleprice settlementprice settlepr sttlmpric preis kurs prix "
    "precio",
    "last": "last lastprice lastsale ltp lasttradeprice lasttradedprice pxlast close "
    "closeprice tradeprice latesttradep clspric letzter dernier último 最新价",
    "volume": "volume volume24h totalvolume tradevolume totaltradedvolume volm volu vol "
    "umsatz 成交量",
    "open_interest": "openinterest openint opint oi opnintrst 持仓量",
    "size": "contractsize multiplier contractmultiplier sharespercontract csize",
    "mini": "mini ismini",
    "adjusted": "nonstandard isnonstandard isadjusted",
    "exchange": "exchange exch",
    "currency": "quotecurrency currency",
    "spot": "spot spotprice estimateddeliveryprice indexprice underlyingprice underlyinglast "
    "underlyingvalue stockprice stkpx undrlygpric currentprice regularmarketprice "
    "underlyingclose s0 s basiswertkurs kassakurs 标的价格",
    "spot_bid": "underlyingbid",
    "spot_ask": "underlyingask",
    "date": "valuationdate quotedate datadate asofdate asof snapshotdate pricingdate "
    f"quotedatetime quotereadtime quotetime traddt bewertungstag {_DATE} effectivedate obsdate "
    "reportdate currentdate today downloaddate fetchdate scrapedate",
    # When a row was last refreshed or saved. It may differ from row to row of one snapshot.
    "stamp": "valuationtime snapshottime quotetimeinlong quotetimestamp latestquotet askdate "
    "biddate asktime bidtime regularmarkettime updated updatedat lastupdated lastupdate updatetime "
    "creationtimestamp fetchedat retrievedat",
    "last_trade": "lasttradedate lasttradetime lasttradedatetime lasttradetimestamp lastdate "
    "lasttrade lastdaytraded tradetimestamp latesttradet tradetime tradetimeinlong time",
    "contract": "contractsymbol optionsymbol occsymbol osisymbol occ osi contractname "
    "contract contractid optionticker localsymbol option optionroot instrumentname instrument "
    "identifier financialinstrument tradingsymbol optionid conid id code 合约代码 代码",
    "underlying": f"underlyingsymbol underlyingticker underlying {_TICKER} chainsymbol",
    "root": "root rootsymbol tradingclass",
}
HISTORY_NAMES = {
    "date": f"{_DATE} dates time opentime period month week zeit t index",
    "close": "close closelast closeprice closingprice closing lastprice pxlast last dlyprc "
    "prc prccd schlusskurs schluss zuletzt letzter clôture dernier cierre último fechamento "
    "chiusura slotkoers slot zamknięcie закрытие 收盘 收盘价 收盤 收盤價 終値 종가 settle "
    "settlement settlementprice nav price kurs cours precio preço prezzo цена value level "
    "closes prices c",
    "adjusted": "adjclose adjustedclose closeadj adjustedcloseprice adjcloseprice adjusted "
    "adjprice",
    "symbol": f"{_TICKER} underlyingsymbol",
}

SIDES = {
    **dict.fromkeys(("call", "calls", "c", "ce", "ca", "kauf", "kaufoption", "认购"), "call"),
    **dict.fromkeys(("put", "puts", "p", "pe", "pa", "verkauf", "verkaufsoption", "认沽"), "put"),
}
CURRENCIES = {"usd", "eur", "gbp", "jpy", "chf", "hkd", "inr", "cad", "aud", "cny"}

# A heading of one word from the first set, and the rest from the second, is about the underlying.
UNDERLYING_WORDS = {"underlying", "underlier", "und", "undl", "stock", "share", "spot", "index"}
LEVEL_WORDS = {"price", "px", "last", "close", "closing", "value", "level", "mark", "mid", "spot"}
LINKING_WORDS = {"of", "the", "current", "active", "asset", "trade", "quote", "regular", "market"}
