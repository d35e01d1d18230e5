"""Each form of a file or table must give the returns and dates that it was written from."""

import subprocess
import sys

import numpy as np
import pytest

from semiswap.codegen.fitting.history.period import Period
from semiswap.codegen.fitting.history.returns import read_history
from semiswap.symbolic import SemiswapError
from support import close, needs

pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")
needs("openpyxl")

COUNT = 60
DAYS = pd.bdate_range("2011-11-21", periods=COUNT)
# Both cross 1,000, where a thousands mark comes and goes.
STEPS = np.random.default_rng(3).normal(0.003, 0.01, (2, COUNT))
A, B = (930 * np.exp(STEPS.cumsum(axis=1))).round(2)


def lines(header, row, days=DAYS, step=1):
    """In `row`, a is the price to be found, g is a as Germans write it, and b is another price."""
    rows = [
        row.format(
            d=d,
            a=a,
            b=b,
            n=n,
            g=f"{a:,.2f}".translate(str.maketrans(",.", ".,")),
            plain=f"{a}".replace(".", ","),
            serial=(d - pd.Timestamp("1899-12-30")).days,
            unix=int(d.timestamp()),
            volume=10_000_000 + 7919 * n**3 % 9_999_991,
        )
        for n, (d, a, b) in enumerate(zip(days, A, B, strict=False))
    ]
    return [*header.split("\n"), *rows[::step]] if header else rows[::step]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", columns=(), order=None, end="\n"):
        (tmp_path / "p.csv").write_bytes(end.join(text).encode(encoding))
        return read_history(tmp_path / "p.csv", columns, order, None)

    return read


def assert_holds(history, *prices, days=DAYS):
    assert history.returns == close(np.diff(np.log(prices)), 1e-9, 1e-12)
    assert days is None or list(history.times) == list(days[1:].to_numpy("datetime64[D]"))


FORMS = {
    "yahoo": ("Date,Open,Close,Adj Close,Volume", "{d:%F},{b},{b},{a},{volume}"),
    "yahoo, pasted": (
        "Date\tOpen\tClose Close price adjusted for splits.\tAdj Close Adjusted close price "
        "adjusted for splits and dividend and/or capital gain distributions.\tVolume",
        "{d:%b} {d.day}, {d:%Y}\t{b:,}\t{b:,}\t{a:,}\t{volume:,}",
    ),
    "yfinance": (
        "Price,Close,High,Volume\nTicker,LOW,LOW,LOW\nDate,,,",
        "{d:%F} 00:00:00-05:00,{a},{b},{volume}",
    ),
    "investing": (
        '"Date","Price","Open","Vol.","Change %"',
        '"{d:%m/%d/%Y}","{a:,}","{b:,}","1.2M","-0.3%"',
    ),
    "investing, German": ('"Datum","Zuletzt","Eröffnung"', '"{d:%d.%m.%Y}","{g}","1.000,5"'),
    "nasdaq": ("Date,Close/Last,Volume,Open", "{d:%m/%d/%Y},${a},{volume},${b}"),
    "wsj": ("Date, Open, High, Close", "{d:%m/%d/%y}, {b}, {b}, {a}"),
    "fred": ("observation_date,SP500", "{d:%F},{a}"),
    "stooq": ("<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>", "^SPX,D,{d:%Y%m%d},000000,{b},{a}"),
    "stooq, Polish": ("Data,Otwarcie,Najwyzszy,Zamkniecie", "{d:%F},{b},{b},{a}"),
    "sheets": ("Date,Close", "{d.month}/{d.day}/{d.year} 16:00:00,{a}"),
    "bloomberg": (
        "Security,SPX Index\nStart Date,11/21/2011\nPeriod,D\n\nDate,PX_LAST,PX_VOLUME",
        "{d:%m/%d/%Y},{a},{volume}",
    ),
    "tiingo": ("date,close,adjClose,adjHigh,divCash", "{d:%F}T00:00:00.000Z,{b},{a},{b},0.0"),
    "alpha vantage": ("timestamp,close,adjusted_close,volume", "{d:%F},{b},{a},{volume}"),
    "nse": ("Date ,series ,PREV. CLOSE ,ltp ,close ", '{d:%d-%b-%Y},EQ,"{b:,}","{b:,}","{a:,}"'),
    "tradingview": ("time,open,close,Volume", "{unix},{b},{a},{volume}"),
    "binance": ("open_time,open,close,close_time", "{unix}000,{b},{a},{unix}999"),
    "coingecko": ("snapped_at,price,market_cap,total_volume", "{d:%F} 00:00:00 UTC,{a},{b},{b}"),
    "coinmarketcap": ("timeOpen;timeClose;open;close", '"{d:%F}T00:00Z";"{d:%F}T23:59Z";{b};{a}'),
    "metatrader": ("<DATE>\t<OPEN>\t<CLOSE>\t<TICKVOL>", "{d:%Y.%m.%d}\t{b}\t{a}\t{volume}"),
    "old google": ("Date,Open,Close", "{d.day}-{d:%b-%y},{b},{a}"),
    "excel, German": ("sep=;\nDAX Kurse;;\n;;\nDatum;Schlusskurs;", "{d:%d.%m.%y};{g} €;"),
    "excel, serial": ("Day,Fund", "{serial},{a}"),
    "excel, long date": ("Date,Close", '"{d:%A, %B %d, %Y}","$ {a:,.2f} "'),
    "excel, one quoted cell": ('"Date,Close"', '"{d:%F},{a}"'),
    "r": ('"","Index","GSPC.Close","GSPC.Adjusted"', '"{n}",{d:%F},{b},{a}'),
    "pandas": (",Date,SPX", "{n},{d:%F},{a:e}"),
    "title": ("S&P 500, adjusted close prices\n2012-02-10\nDate,SPX,Volume", "{d:%F},{a},{volume}"),
    "title, centred": (",Adjusted close prices,\nDate,OPEN,CLOSE", "{d:%F},{b},{a}"),
    "title, in cells": ("Report,Adjusted close,2012\nDate,Volume,SPX", "{d:%F},{volume},{a}"),
    "unadjusted": ("Date,Unadjusted Close,Close", "{d:%F},{b},{a}"),
    "split adjusted": ("Date,Close,Split Adjusted Close,Splits", "{d:%F},{b},{a},{n}"),
    "an identifier": ("Date,Id,SPX", "{d:%F},7,{a}"),
    "dates last": ("Close|Date", "{a}|{d:%d/%m/%Y}"),
    "no header": ("", "{d:%F};{plain}"),
    "aligned": ("Date          Close    Adj Close", "{d:%d %b %Y}   {b}    {a}"),
    "spaces": ("Date Close Adj Close Volume", "{d:%F} {b} {a} {volume}"),
    "markdown": ("| Date | Close |\n|---|---|", "| {d:%F} | {a} |"),
    "japanese": ("日付,始値,終値,調整後終値", "{d.year}年{d.month}月{d.day}日,{b},{b},{a}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_exports(read, form):
    for step in (1, -1):
        history = read(lines(*FORMS[form], step=step))
        assert_holds(history, A)
        assert (history.periods_per_year, history.warnings) == (252, [])


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        *((name, "Clôture") for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(("cp1251", "Цена"), ("gbk", "收盘价"), ("cp932", "終値"), ("cp949", "종가")),
    ],
)
def test_encodings(read, encoding, heading):
    history = read(lines(f"D;X;{heading}", "{d:%F};{b};{g}"), encoding, end="\r\n")
    assert_holds(history, A)
    assert history.names == [heading]


def test_months_and_thousands_of_other_countries(read):
    months = {11: "nov.", 12: "déc.", 1: "janv.", 2: "févr."}
    for mark in "\u202f'’":
        prices = [f"{a:,}".replace(",", mark).replace(".", ",") for a in A]
        rows = [
            f"mar. {d.day} {months[d.month]} {d.year};{a}"
            for d, a in zip(DAYS, prices, strict=True)
        ]
        assert_holds(read(rows), A)


def test_a_mark_that_could_be_either_is_told_by_the_path(read):
    whole = A.round()
    assert_holds(read([f"{d:%F};{a:,.0f}" for d, a in zip(DAYS, whole, strict=True)]), whole)
    small = [f"{d:%F};{a / 1000:g}".replace(".", ",") for d, a in zip(DAYS, whole, strict=True)]
    assert_holds(read(small), whole)


def test_rows_without_prices_and_footers(read):
    text = lines("Date,Open,Close", "{d:%F},{b},{a}")
    text[9:9] = ["", ",,", "2011-11-26,null,null", "2011-11-27,.,#N/A N/A", text[0]]
    text[20:20] = [text[20][:10] + ",0.25 Dividend"]
    text[1:1] = ["2011-11-20,null,null"]
    history = read(
        [
            *text,
            "",
            "Average,1000,1000",
            "Downloaded 01/05/2019",
            "*Close price adjusted for splits, as of 2012.",
        ]
    )
    assert_holds(history, A)
    assert history.names == ["Close"] and history.warnings == []


@pytest.mark.parametrize(("header", "row"), [("Close", "{a}"), ("", "{plain}"), (",x", "{n},{a}")])
def test_a_file_without_dates_is_read_with_a_warning(read, header, row):
    history = read(lines(header, row))
    assert_holds(history, A, days=None)
    assert "no dates" in history.warnings[0]


def test_two_assets_with_their_own_holidays(read, tmp_path):
    one, two = pd.Series(A, DAYS).drop(DAYS[7]), pd.Series(B, DAYS).drop(DAYS[30])
    wide = pd.concat({"x": one, "y": two}, axis=1, sort=True).rename_axis("Date")
    stacked = wide.stack().dropna().rename_axis(["Date", "Symbol"]).rename("Close")
    beside = pd.concat([one.reset_index(), two.reset_index()], axis=1)
    one.to_csv(tmp_path / "x.csv"), two.to_csv(tmp_path / "y.csv")
    found = [
        read([wide.to_csv()]),
        read([stacked.to_csv()]),
        read([pd.concat({"Open": 2 * wide, "Close": wide}, axis=1).to_csv()]),
        read(["Date,PX_LAST,Date,PX_LAST", beside.to_csv(header=False, index=False)]),
        read([wide.assign(z=1.0)[["z", "y", "x"]].to_csv()], columns=["X", "3"]),
        read_history([tmp_path / "x.csv", tmp_path / "y.csv"], (), None, None),
        read_history(wide, (), None, None),
        read_history([one, two], (), None, None),
    ]
    for history in found:
        assert_holds(history, *wide.dropna().to_numpy().T, days=wide.dropna().index)


@pytest.mark.parametrize(("step", "count"), [("D", 365), ("W", 52), ("ME", 12), ("2W", 26.1)])
def test_the_interval_comes_from_the_dates(read, step, count):
    days = pd.date_range("1966-01-02", periods=COUNT, freq=step)
    assert read(lines("", "{d:%d/%m/%y},{a}", days)).periods_per_year == count


def test_ambiguous_dates_need_their_order(read):
    days = pd.date_range("2001-01-01", periods=COUNT, freq="MS")
    text = lines("Date,Close", "{d:%d/%m/%Y},{a}", days)
    with pytest.raises(SemiswapError, match="line 3: '01/02/2001' is ambiguous.*--date-order"):
        read(text)
    assert_holds(read(text, order="dmy"), A, days=days)
    for form in ("{d:%b %y}", "{d:%Y-%m}", "{d:%Y%m}"):
        assert_holds(read(lines("Date,Close", form + ",{a}", days)), A, days=days)


def test_filled_weekends_gaps_splits_and_disorder():
    series = pd.Series(A, DAYS)
    filled = read_history(series.asfreq("D").ffill(), (), None, None)
    assert_holds(filled, A)
    assert filled.periods_per_year == 252 and "unchanged" in filled.notes[0]
    trading = series.drop(DAYS[[7, 31]])
    holidays = read_history(trading.asfreq("B").ffill(), (), None, None)
    assert holidays.returns[0] == close(np.diff(np.log(trading.to_numpy())), 1e-12)
    gap = read_history(series.drop(DAYS[20:35]), (), None, None)
    assert gap.returns[0] == close(np.delete(np.diff(np.log(A)), range(19, 35)), 1e-12)
    assert f"gap ends at {DAYS[35]:%F}" in gap.warnings[0]
    split = read_history(series / np.where(np.arange(COUNT) < 40, 1, 2), (), None, None)
    assert f"{DAYS[40]:%F}; if that is a split" in split.warnings[0]
    shuffled = read_history(series.sample(frac=1, random_state=0), (), None, None)
    assert_holds(shuffled, A)
    assert "out of order" in shuffled.warnings[0]


def test_tables_and_arrays():
    series = pd.Series(A, DAYS)
    frame = pd.DataFrame({"Close": B, "Adj Close": A, "Volume": 7}, DAYS)
    for table in (
        series[::-1],
        series.tz_localize("Asia/Tokyo"),
        series.to_period("D"),
        series.astype("Float64"),
        series.set_axis(DAYS.date),
        series.set_axis(DAYS.strftime("%d/%m/%Y"))[::-1],
        series.set_axis(DAYS.strftime("%Y%m%d").astype(int))[::-1],
        frame,
        frame.T,
        frame[::-1].reset_index(),
        frame.set_axis(DAYS.strftime("%m/%d/%Y"))[::-1].reset_index(),
        pd.DataFrame({"d": DAYS.strftime("%Y%m%d").astype(int), "x": A})[::-1],
        pd.DataFrame({"timestamp": [int(day.timestamp()) for day in DAYS], "x": A})[::-1],
        xr.DataArray(series),
    ):
        assert_holds(read_history(table, (), None, None), A)
    for array in ([A, B], np.column_stack([A, B]), pd.DataFrame({"a": A, "b": B})):
        assert_holds(read_history(array, (), None, None), A, B, days=None)
    assert read_history(list(A), (), None, 52).periods_per_year == 52


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2011-11-23,990", "line 6: the date 2011-11-23 is repeated from line 4"),
        ("2011-11-25,0", "line 6: a price of Close is 0"),
        ("2011-11-25,-3", "line 6: a price of Close is -3"),
        ("2011-11-25,9x9", "line 6: '9x9' is not a price"),
        ('2011-11-25,"990,5"', "line 6: '990,5' is not a price"),
        ("2011-11-25,1,002.5", "line 6 has more numbers than there are headings"),
        ("2011-11-31,990", "line 6: '2011-11-31' is not a date"),
        ("Friday,990", "line 6: 'Friday' is not a date"),
        (",990", "line 6: '' is not a date"),
        ('2011-11-25,"990', "line 6: a quote is not closed"),
    ],
)
def test_a_bad_line_is_named(read, line, message):
    text = lines("Date,Close", "{d:%F},{a}")
    text[5] = line
    with pytest.raises(SemiswapError, match=f"p.csv: {message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ([""], "empty"),
        (["PK\3\4"], "save the prices as CSV"),
        (["Date,Close"], "no row holds"),
        (lines("Date,Close", "{d:%F},{a}")[:9], "8 closes are too few"),
        (lines("Date,Close", "{d:%F},5"), "unchanged"),
        (lines("Date,x,y,z", "{d:%F},{a},{b},{a}"), r"not clear.* 4 \('z'\).*--column"),
        (lines("Date,Close,Settle", "{d:%F},{a},{a:.0f}"), "prices of one asset"),
        (lines("Date,Volume", "{d:%F},{volume}"), "not clear"),
        (lines("Year,Month,Day,Close", "{d.year},{d.month},{d.day},{a}"), "nor a whole date"),
        (lines("When,Close", "{d:%y%m%d},{a}"), "nor a whole date"),
        (lines("Date,Close", "2012-01-03 10:{n:02},{a}"), "one close for each day"),
        (
            lines("", "{d:%F},{a}", [*pd.date_range("2010", periods=30, freq="W"), *DAYS]),
            "one interval",
        ),
        ([pd.Series(STEPS[0], DAYS).to_csv()], "look like returns"),
        ([pd.Series(1 + STEPS[0], DAYS).to_csv()], "look like returns"),
        ([pd.Series(STEPS[0], DAYS).map("{:.2%}".format).to_csv()], "look like returns"),
    ],
)
def test_a_bad_file_gets_its_cause(read, text, message):
    with pytest.raises(SemiswapError, match=message):
        read(text)


@pytest.mark.slow
def test_only_files_need_pandas():
    program = (
        "import sys; sys.modules['pandas'] = None; from semiswap.codegen.command import main; "
    )
    program += "sys.exit(main(['fit', 'p.csv']))"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 2 and "pip install pandas" in done.stderr


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Date,Close,Last", ()),
        ("Date,Close Price,Last Price", ()),
        ("Date,close,pre_close", ()),
        ("Date,Close,Yesterday's close", ()),
        ("Date,AAPL.Close,AAP.Close", ["aapl"]),
        ("Date,LOW.Close,LOW.Open", ["LOW"]),
        ("Date,BRK.B.Adjusted,BRK.B.Close", ["BRK.B"]),
    ],
)
def test_the_first_of_these_columns_is_chosen(read, header, columns):
    assert_holds(read(lines(header, "{d:%F},{a},{b}"), columns=columns), A)


@pytest.mark.parametrize("step", [1, -1])
def test_yesterdays_close_is_known_by_its_numbers(read, step):
    rows = [f"{d:%F},{before},{a}" for d, before, a in zip(DAYS, [929, *A], A, strict=False)]
    assert_holds(read(["Date,Close 0,Close 1", *rows[::step]]), A)


def test_a_repeated_row_is_one_row(read):
    text = lines("Date,Close", "{d:%F},{a}")
    assert_holds(read(text[:30] + text[29:]), A)
    stacked = lines("Date,Name,Close", "{d:%F},X,{a}") + lines("", "{d:%F},Y,{b}")
    assert_holds(read(stacked + stacked[-1:]), A, B)


def test_a_column_may_begin_late(read):
    early = [f"{d:%F},{5 + n % 7},N/A" for n, d in enumerate(pd.bdate_range("1990", periods=5000))]
    text = ["Date,OLD,NEW", *early, *lines("", "{d:%F},{b},{a}")]
    assert_holds(read(text, columns=["NEW"]), A)


def test_every_split_is_named():
    prices = pd.Series(A / np.repeat([1, 2.1, 4.2], COUNT // 3), DAYS)
    (warning,) = read_history(prices, (), None, None).warnings
    assert f"{DAYS[20]:%F}" in warning and f"{DAYS[40]:%F}" in warning


def test_coarse_ticks_leave_a_daily_file_daily():
    walk = np.exp(np.random.default_rng(0).normal(0.002, 0.02, 2000).cumsum())
    prices = pd.Series((0.15 * walk).round(2), pd.bdate_range("2010", periods=2000))
    history = read_history(prices, (), None, None)
    assert history.periods_per_year == 252 and history.returns.size > 0.99 * 2000


def test_a_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "p.xlsx") as book:
        pd.DataFrame({"Source": ["made up"]}).to_excel(book, sheet_name="About", index=False)
        table = pd.DataFrame({"Open": B, "Close": A}, DAYS.rename("Date"))
        table.to_excel(book, sheet_name="Prices", startrow=2, startcol=1)
    history = read_history(tmp_path / "p.xlsx", (), None, None)
    assert_holds(history, A)
    assert "'Prices' is used" in history.warnings[0]


@pytest.mark.parametrize("slip", ["0", "12x4"])
def test_a_period_leaves_out_a_bad_stretch(tmp_path, slip):
    text = lines("Date,Close", "{d:%F},{a}")
    text[2], text[-1] = f"{DAYS[1]:%F},{slip}", f"{DAYS[-2]:%F},1"
    (tmp_path / "p.csv").write_text("\n".join(text))
    inside = (DAYS >= "2011-12-01") & (DAYS <= "2012-01-31")
    table = pd.Series(np.where(inside, A, -1), DAYS)
    for ends in [("2011-12", "2012-01"), (DAYS[inside][0], DAYS[inside][-1].date())]:
        for closes in (tmp_path / "p.csv", table):
            history = read_history(closes, (), None, None, Period.of(*ends))
            assert_holds(history, A[inside], days=DAYS[inside])


@pytest.mark.parametrize(
    ("closes", "ends", "cause"),
    [
        (A, (2012, None), "need dates"),
        (pd.Series(A, DAYS), (2020, None), "they run from 2011-11-21"),
        (A, ("01/02/2012", None), "written as 2026-01-31"),
        (A, ("2012-02-30", None), "written as 2026-01-31"),
        (A, (2013, 2012), "after until"),
    ],
)
def test_bad_periods(closes, ends, cause):
    with pytest.raises(SemiswapError, match=cause):
        read_history(closes, (), None, None, Period.of(*ends))
