"""Downloads as their providers lay them out, with invented numbers."""

import datetime
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from fiscalvar.data.files.frames import column
from fiscalvar.data.reader import read
from fiscalvar.errors import DataWarning, InputError

QUARTERS = pd.period_range("2019Q3", periods=6, freq="Q")
TAX = [810.5, 822.25, 790.0, 655.5, 781.75, 803.5]
GDP = [4100.5, 4130.0, 4010.25, 3500.5, 3980.0, 4050.75]
ROWS = list(zip(QUARTERS, TAX, GDP, strict=True))


def holds(frame, **series):
    assert list(frame.index) == list(QUARTERS)
    assert frame.shape[1] == len(series)
    for name, values in series.items():
        np.testing.assert_array_equal(column(frame, name), values)


def book(path, sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


ONS = (
    '"Title","Receipts: £m","Output: £m","Net worth"\n"CDID","AAAA","BBBB","CCCC"\n'
    '"PreUnit","£","£",""\n"Unit","m","m",""\n'
    '"Release Date","21-02-2021","21-02-2021","21-02-2021"\n'
    '"Next release","19 March 2021","19 March 2021","19 March 2021"\n"Important Notes","","",""\n'
    '"2018","3000","16000","7"\n"2019","3100","16200","8"\n"2020","3030","15540","9"\n'
    + "".join(f'"{p.year} Q{p.quarter}","","{g}",""\n' for p, _, g in ROWS)
    + "".join(
        f'"{(p.asfreq("M", "start") + k).strftime("%Y %b").upper()}","{t + k - 1}","",""\n'
        for p, t, _ in ROWS
        for k in range(3)
    )
)


def test_ons_gives_each_series_at_the_frequency_wanted(save, quiet):
    frame = read(save(ONS))
    holds(frame, AAAA=TAX, **{"Output: £m": GDP})
    assert "annual values are left out" in " ".join(frame.attrs["notes"])
    with pytest.raises(InputError, match="'CCCC' is annual and cannot be made quarterly"):
        column(frame, "Net worth")
    assert read(save(ONS), frequency="annual").loc["2019"].tolist() == [3100, 16200, 8]
    assert read(save(ONS), frequency="monthly")["AAAA"].iloc[0] == 809.5


def test_an_abs_workbook_is_read_whole(tmp_path, quiet):
    first, last = (p.asfreq("M", "end").to_timestamp() for p in QUARTERS[[0, -1]])

    def data(*series):
        about = {
            "Unit": "$ Millions",
            "Data Type": "DERIVED",
            "Frequency": "Quarter",
            "Collection Month": 3,
            "Series Start": first,
            "Series End": last,
            "No. Obs": 6,
        }
        titles, kinds, codes, values = zip(*series, strict=True)
        rows = [[key, *[value] * len(series)] for key, value in about.items()]
        dates = [p.asfreq("M", "end").to_timestamp() for p in QUARTERS]
        head = [[None, *titles], rows[0], ["Series Type", *kinds], *rows[1:], ["Series ID", *codes]]
        return head + list(zip(dates, *values, strict=True))

    index = [["Time Series Workbook"], [], ["Data Item Description", "Series ID", "Series Start"]]
    index[-1] += ["Series End", "No. Obs."]
    index += [["Taxes ;", f"A{k}X", first - pd.DateOffset(months=3 * k), last, 6] for k in range(4)]
    sheets = {
        "Index": index,
        "Data1": data(("Taxes ;", "Trend", "A1X", GDP[::-1]), ("Taxes ;", "Original", "A2X", TAX)),
        "Data2": data(("Output ;", "Original", "A3X", GDP)),
        "Enquiries": [["Call 1300 000 000"]],
    }
    frame = read(book(tmp_path / "a.xlsx", sheets))
    assert list(frame) == ["Taxes (Trend)", "Taxes (Original)", "Output"]
    holds(frame, A1X=GDP[::-1], A2X=TAX, A3X=GDP)


def test_eurostat_tsv(save, quiet):
    flags = ["bdep", "", "e", "b", "@C", "p"]
    text = "freq,na_item,geo\\TIME_PERIOD\t2020 \t"
    text += "\t".join(f"{p.year}-Q{p.quarter} " for p in QUARTERS) + "\n"
    for geo in ("AT", "BE"):
        text += f"A,D2,{geo}\t3030 p" + "\t: " * 6 + "\n"
        text += f"Q,D2,{geo}\t: z\t" + "\t".join(map("{} {}".format, TAX, flags)) + "\n"
        text += f"Q,B1GQ,{geo}\t: \t: m\t" + "\t".join(f"{g} " for g in GDP[1:]) + "\n"
    frame = read(save(gzip.compress(text.encode(), mtime=0), "a.tsv.gz"), where={"geo": "AT"})
    holds(frame, B1GQ=[np.nan, *GDP[1:]], **{"Q,D2,AT": TAX})
    assert "b marks a break" in " ".join(frame.attrs["notes"])


def eurostat_sheet(item, values, across):
    top = [
        ["Data extracted on 03/02/2021 10:00:00 from [ESTAT]"],
        ["Dataset: ", "Made up [made_up]"],
        ["Last updated: ", "01/02/2021 23:00"],
        [],
        ["Time frequency", None, "Quarterly"],
        ["National accounts indicator", None, item],
        [],
    ]
    dates = [f"{p.year}-Q{p.quarter}" for p in QUARTERS]
    if across:
        table = [
            ["TIME", "TIME", *(cell for date in dates for cell in (date, None))],
            ["GEO (Codes)", "GEO (Labels)"],
            ["AT", "Austria", *(cell for value in values for cell in (value, "p"))],
            ["BE", "Belgium", *[":", "c"] * 3, *[1, None] * 3],
        ]
    else:
        table = [["GEO (Labels)", "Austria", None], ["TIME"]]
        table += [[date, value, "ep"] for date, value in zip(dates, values, strict=True)]
    return [*top, *table, [], ["Special value"], [":", "not available"], ["p", "provisional"]]


@pytest.mark.parametrize("across", [True, False])
def test_a_eurostat_workbook(across, tmp_path, quiet):
    sheets = {
        "Summary": [["Made up"], ["Contents", "Time frequency"], ["Sheet 1", "Quarterly"]],
        "Structure": [["Dimension", "Position", "Label"]]
        + [["Time", k, str(p)] for k, p in enumerate(QUARTERS)],
        "Sheet 1": eurostat_sheet("Taxes", TAX, across),
        "Sheet 2": eurostat_sheet("Output", GDP, across),
    }
    path = book(tmp_path / "a.xlsx", sheets)
    where = {"geo": "AT"} if across else None
    holds(read(path, where=where), Taxes=TAX, Output=GDP)
    holds(read(path, where=where, sheet="Sheet 2"), Austria=GDP)


def observations(head, line):
    rows = [
        line(area, name, code, label, f"{p.year}-Q{p.quarter}", value)
        for area, name in (("AUT", "Austria"), ("BEL", "Belgium"))
        for code, label, values in (("D2", "Taxes", TAX), ("B1GQ", "Output", GDP))
        for p, value in zip(QUARTERS, values if area == "AUT" else values[::-1], strict=True)
    ]
    return "\n".join([head, *rows[::2], *rows[1::2]]) + "\n"


LONG = {
    "codes": observations(
        "DATAFLOW,FREQ,REF_AREA,ITEM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,UNIT_MULT",
        lambda a, n, c, label, t, v: f"X:Y(1.0),Q,{a},{c},{t},{v},{'AP'[t > '2020']},6",
    ),
    "labels after colons": observations(
        "DATAFLOW,FREQ: Frequency,REF_AREA: Area,ITEM: Item,TIME_PERIOD: Time,OBS_VALUE: Value",
        lambda a, n, c, label, t, v: f"X:Y(1.0),Q: Quarterly,{a}: {n},{c}: {label},{t},{v}",
    ),
    "labels in columns": observations(
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,REF_AREA,Reference area,ITEM,Item,"
        "TIME_PERIOD,Time period,OBS_VALUE,Observation value,BASE_PER,Base period",
        lambda a, n, c, label, t, v: f"DATAFLOW,X:Y,Made up,I,{a},{n},{c},{label},{t},,{v},,2015,",
    ),
    "OECD.Stat": observations(
        "REF_AREA,Country,SUBJECT,Subject,TIME,Period,PowerCode Code,Value,Flag Codes,Flags",
        lambda a, n, c, label, t, v: f"{a},{n},{c},{label},{t},{t[5:]}-{t[:4]},6,{v},,",
    ),
}


@pytest.mark.parametrize("form", LONG)
def test_one_observation_to_a_row(form, save, quiet):
    path = save(LONG[form])
    holds(read(path, where={"REF_AREA": "AUT"}), D2=TAX, B1GQ=GDP)
    assert read(path).shape == (6, 4)
    if "labels" in form:
        holds(read(path, where={"ref_area": "Austria"}), Taxes=TAX, Output=GDP)
        holds(read(path, where={"REF_AREA": "AUT", "ITEM": "D2"}), OBS_VALUE=TAX)
        holds(read(pd.read_csv(path), where={"REF_AREA": "AUT"}), D2=TAX, B1GQ=GDP)


def test_sdmx_with_years_and_an_absent_observation(save, quiet):
    text = LONG["codes"].replace("X:Y(1.0),Q,AUT,D2,2020-Q1,790.0,P,6\n", "")
    text += "X:Y(1.0),A,AUT,D2,2019,3100,A,6\nX:Y(1.0),A,AUT,D2,2020,3030,A,6\n"
    where = {"REF_AREA": "AUT"}
    holds(read(save(text), where=where), D2=[*TAX[:2], np.nan, *TAX[3:]], B1GQ=GDP)
    assert read(save(text), where=where, frequency="annual")["D2"].tolist() == [3100, 3030]


def test_the_world_economic_outlook(save, quiet):
    head = "WEO Country Code\tISO\tWEO Subject Code\tCountry\tSubject Descriptor\tSubject Notes"
    lines = [f"{head}\tUnits\tScale\t2018\t2019\t2020\t2021\tEstimates Start After"]
    for code, iso, country in ((122, "AUT", "Austria"), (124, "BEL", "Belgium")):
        lines += [
            f"{code}\t{iso}\tGGR\t{country}\tRevenue\tCash\tNational currency\tBillions\t"
            f"1,{code}.500\t1,200.250\tn/a\t1,300.000\t2019",
            f"{code}\t{iso}\tGGR_NGDP\t{country}\tRevenue\tCash\tPercent of GDP\t\t"
            "48.1\t48.2\t48.3\t48.4\t2020",
        ]
    path = save("\n".join([*lines, "", "Made up, April 2021"]), "weo.xls", "utf-16-le")
    assert read(path)["Revenue (National currency, Belgium)"].iloc[0] == 1124.5
    frame = read(path, where={"ISO": "AUT"})
    assert list(frame) == ["Revenue (National currency)", "Revenue (Percent of GDP)"]
    np.testing.assert_array_equal(column(frame, "GGR"), [1122.5, 1200.25, np.nan, 1300])
    assert "after 2019 include the IMF's estimates" in frame.attrs["notes"][0]


@pytest.mark.parametrize(
    ("head", "stub", "quarter"),
    [
        (
            "DATASET,SERIES_CODE,OBS_MEASURE,COUNTRY,INDICATOR,FREQUENCY",
            "IMF:X,AUT.{0}.{2},{1},Austria,{0},{2}",
            "{}-Q{}",
        ),
        (
            "Country Name,Country Code,Indicator Name,Indicator Code,Attribute",
            "Austria,122,{0},{0}_XDC,{1}",
            "{}Q{}",
        ),
    ],
)
def test_the_imf_portal(head, stub, quarter, save, quiet):
    dates = [quarter.format(p.year, p.quarter) for p in QUARTERS]
    value = "Value" if "Attribute" in head else "OBS_VALUE"
    lines = [",".join([head, "2019", *dates[:2], "2020", *dates[2:], "Base Year"])]
    for name, values in (("Taxes", TAX), ("Output", GDP)):
        cells = [*values[:2], "", *values[2:]]
        lines += [
            ",".join([stub.format(name, value, "Q"), "", *map(str, cells), "2010"]),
            ",".join([stub.format(name, "Status", "Q"), "", *["e"] * 7, ""]),
            ",".join([stub.format(name, value, "A"), "1", "", "", "2", *[""] * 5]),
        ]
    holds(read(save("\n".join(lines))), Taxes=TAX, Output=GDP)


def test_world_bank_downloads(save, tmp_path, quiet):
    databank = (
        "Series Name,Series Code,Country Name,Country Code,2018 [YR2018],2019 [YR2019],"
        "2020 [YR2020]\nTax revenue,GC.TAX,Austria,AUT,25.5,..,24.5\n"
        "Tax revenue,GC.TAX,Belgium,BEL,23.5,22.5,21.5\n,,,,,,\n,,,,,,\n"
        "Data from database: Made up,,,,,,\nLast Updated: 12/16/2021,,,,,,\n"
    )
    frame = read(save(databank))
    assert list(frame) == ["Tax revenue (Austria)", "Tax revenue (Belgium)"]
    np.testing.assert_array_equal(column(frame, "AUT"), [25.5, np.nan, 24.5])
    table = (
        '"Data Source","Made up",\n\n"Last Updated Date","2021-12-16",\n\n'
        '"Country Name","Country Code","Indicator Name","Indicator Code","2018","2019","2020",\n'
        '"Austria","AUT","Tax revenue","GC.TAX","25.5","","24.5",\n'
        '"Belgium","BEL","Tax revenue","GC.TAX","23.5","22.5","21.5",\n'
    )
    members = {"Metadata_Country_API_GC.csv": "Code,Region\nAUT,Europe\n", "API_GC.csv": table}
    frame = read(zipped(tmp_path / "a.zip", members))
    assert column(frame, "Belgium").to_dict() == dict(
        zip(pd.period_range("2018", "2020", freq="Y"), [23.5, 22.5, 21.5], strict=True)
    )


def test_bundesbank(save, quiet):
    text = (
        '"";BBX1.Q.A;BBX1.Q.A_FLAGS;BBX1.Q.B;BBX1.Q.B_FLAGS\n"";Steuern;;Inlandsprodukt;\n"";;;;\n'
        "Dezimalstellen;3;;3;\nDimension;Milliarden;;Milliarden;\nEinheit;Euro;;Euro;\n"
        "Stand vom;01.02.2021 08:00:00 Uhr;;01.02.2021 08:00:00 Uhr;\n"
        + "".join(
            f"{p.year}-Q{p.quarter};{t:.3f};Vorläufiger Wert;{g:.3f};\n" for p, t, g in ROWS
        ).replace(".", ",")
        + '"";Quelle: erfunden;;;\n'
    )
    frame = read(save(text))
    assert list(frame) == ["Steuern", "Inlandsprodukt"]
    holds(frame, **{"BBX1.Q.A": TAX, "BBX1.Q.B": GDP})


def test_destatis(save, quiet):
    table = "GENESIS-Tabelle: 00000-0002\nErfunden: Deutschland, Quartale;;;;;\n;;Steuern;;BIP;\n"
    table += ";;Mrd. EUR;;Mrd. EUR;\n" + "".join(
        f"{p.year if p.quarter == 1 or t == TAX[0] else ''};{p.quarter}. Quartal;"
        + f"{t:.3f};e;{g:.3f};p\n".replace(".", ",")
        for p, t, g in ROWS
    )
    table += "__________\n2020: vorläufig\nStand: 01.02.2021 / 10:00:00\n"
    holds(read(save(table)), Steuern=TAX, BIP=GDP)
    flat = (
        "statistics_code;statistics_label;time_code;time_label;time;1_variable_code;"
        "1_variable_label;1_variable_attribute_code;1_variable_attribute_label;value;value_unit;"
        "value_variable_code;value_variable_label;value_q\n"
    ) + "".join(
        f"81000;VGR;JAHR;Jahr;{p.year};QUARTG;Quartale;QUART{p.quarter};{p.quarter}. Quartal;"
        f"{str(value).replace('.', ',')};Mrd. EUR;{code};{label};e\n"
        for p, t, g in ROWS[::-1]
        for code, label, value in (("STR001", "Steuern", t), ("VGR014", "BIP", g))
    )
    holds(read(save(flat)), Steuern=TAX, VGR014=GDP)


MONTHS = [(p.asfreq("M", "start") + k, k, t, g) for p, t, g in ROWS for k in range(3)]


def test_a_fred_zip_with_several_frequencies(tmp_path):
    days = (datetime.date(2020, 1, 1) + datetime.timedelta(k) for k in range(90))
    members = {
        "README.txt": "Series ID: GDP\nDate Range: 2019-07-01 to 2020-10-01\n",
        "annual.csv": "observation_date,DEBT\n2019-01-01,1\n2020-01-01,2\n",
        "daily,_7-day.csv": "observation_date,RATE\n" + "".join(f"{day},1\n" for day in days),
        "monthly.csv": "observation_date,TAX\n"
        + "".join(f"{m}-01,{t + k - 1}\n" for m, k, t, _ in MONTHS),
        "quarterly.csv": "observation_date,GDP\n"
        + "".join(f"{p.start_time.date()},{g}\n" for p, _, g in ROWS),
    }
    path = zipped(tmp_path / "fredgraph.zip", members)
    with pytest.warns(DataWarning, match="daily,_7-day.csv is left out"):
        holds(read(path), TAX=TAX, GDP=GDP)
    holds(read(path, sheet="quarterly.csv"), GDP=GDP)


def test_quarters_and_years_among_months(save, quiet):
    text = "DATE,GDP,TAX,DEBT\n" + "".join(
        f"{m}-01,{'.' if k else g},{t + k - 1},{'.' if m.month != 7 else 5}\n"
        for m, k, t, g in MONTHS
    )
    frame = read(save(text), frequency="quarterly")
    holds(frame[["GDP", "TAX"]], GDP=GDP, TAX=TAX)
    assert frame.get("DEBT", pd.Series()).isna().all()
    assert read(save(text), frequency="annual")["GDP"].tolist() == [np.mean(GDP[2:])]
