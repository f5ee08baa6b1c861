"""A file as people save it gives the same scenario as the clean one, or a message."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from datetime import UTC, datetime, timedelta

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from ridehail_gym import RideHailError
from ridehail_gym.trips import spool
from ridehail_gym.trips.reading import delimited
from ridehail_gym.trips.reading.times import written_times
from ridehail_gym.trips.reading.values import labels, numbers
from trips.records import as_csv, changed, imported, records, said

TRIPS = records(120)
CLEAN = as_csv(TRIPS)
TIMES = pl.col("pickup_datetime", "dropoff_datetime")
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture(scope="module")
def identity():
    return imported(TRIPS).identity


@pytest.fixture
def saved(tmp_path):
    def save(content, name="trips [1].csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def parquet(frame):
    frame.write_parquet(content := io.BytesIO())
    return content.getvalue()


def workbook(frame):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        book.add_worksheet("Notes").write(0, 0, "Exported on Monday")
        frame.write_excel(book, "Trips", position="B3")
    return content.getvalue()


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": as_csv(TRIPS, separator="\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page in an unused column": CLEAN.replace("cash", "espèces").encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,,,,,\n", 3),
    "title and total": f"Trips, April\nTime,noon\n\n{CLEAN}Total,,812.5\n",
    "more fields than names": HEADER + "\n" + BODY.replace("\n", ",,\n"),
    "names in words": HEADER.replace("_", " ").title().replace(",", " , ") + "\n" + BODY,
    "reversed columns": as_csv(TRIPS.select(reversed(TRIPS.columns))),
    "decimal comma": as_csv(TRIPS, separator=";", decimal_comma=True),
    "quoted decimal comma": as_csv(TRIPS, decimal_comma=True),
    "spaces around quotes": as_csv(TRIPS, quote_style="always").replace('","', '" , "'),
    "quote inside a field": CLEAN.replace("cash", '5" cash', 1),
    "line break inside a field": CLEAN.replace("cash", '"two\nlines"'),
    "typographic minus": CLEAN.replace(",-", ",−"),
    "units in cells": as_csv(TRIPS.with_columns(pl.format("{} km", "distance_km").alias("distance_km"))),
    "iso": as_csv(TRIPS, "%Y-%m-%dT%H:%M:%S%.3f"),
    "day first": as_csv(TRIPS, "%d/%m/%Y %H:%M:%S"),
    "month first, twelve hours": as_csv(TRIPS, "%-m/%-d/%Y %-I:%M:%S %p"),
    "two-digit year": as_csv(TRIPS, "%m/%d/%y %H:%M:%S"),
    "month name": as_csv(TRIPS, "%a %d %B %Y %H:%M:%S"),
    "digits alone": as_csv(TRIPS, "%Y%m%d%H%M%S"),
    "digits as a number": parquet(TRIPS.with_columns(TIMES.dt.to_string("%Y%m%d%H%M%S").cast(pl.Int64))),
    "compact iso": as_csv(TRIPS, "%Y%m%dT%H%M%S"),
    "dots in the clock": as_csv(TRIPS, "%Y-%m-%d %H.%M.%S"),
    "dots everywhere": as_csv(TRIPS, "%d.%m.%Y %H.%M.%S"),
    "db2": as_csv(TRIPS, "%Y-%m-%d-%H.%M.%S%.6f"),
    "oracle": as_csv(TRIPS, "%d-%b-%y %I.%M.%S %p"),
    "ctime": as_csv(TRIPS, "%a %b %d %H:%M:%S %Y"),
    "ctime with a zone": as_csv(TRIPS, "%a %b %d %H:%M:%S EDT %Y"),
    "sas": as_csv(TRIPS, "%d%b%Y:%H:%M:%S"),
    "clock first": as_csv(TRIPS, "%H:%M:%S %Y-%m-%d"),
    "named zone": as_csv(TRIPS, "%Y-%m-%d %H:%M:%S EDT"),
    "offset": as_csv(TRIPS, "%Y-%m-%dT%H:%M:%S-04:00"),
    "unix milliseconds": as_csv(TRIPS.with_columns(TIMES.dt.epoch("ms"))),
    "grouped unix time": as_csv(
        TRIPS.with_columns(TIMES.dt.epoch("s").map_elements("{:,}".format, pl.String))
    ),
    "lined up with spaces": as_csv(TRIPS, "%FT%T").replace(",", "   "),
    "spreadsheet days": as_csv(TRIPS.with_columns(TIMES.dt.epoch("s") / 86_400 + 25_569)),
    "date apart": as_csv(TRIPS.with_columns(TIMES.dt.to_string("%H:%M:%S"), date=pl.lit("15.04.2019"))),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip of parts": zipped(
        **{"a.csv": as_csv(TRIPS[:50]), "b.parquet": parquet(TRIPS[50:]), "README.txt": "Hi"}
    ),
    "parquet": parquet(TRIPS),
    "xlsx": workbook(TRIPS),
}


@pytest.mark.slow
@pytest.mark.parametrize("variant", SAME)
def test_a_variant_gives_the_same_scenario(variant, saved, identity):
    scenario = imported(saved(SAME[variant]))
    assert scenario.identity == identity
    assert scenario.provenance["trips_valid"] == len(TRIPS)


def test_frames_folders_and_patterns_give_the_same_scenario(saved, identity):
    plain = pd.read_csv(io.StringIO(CLEAN))
    dated = plain.assign(
        pickup_datetime=pd.to_datetime(plain["pickup_datetime"]).dt.tz_localize("Asia/Tokyo")
    )
    dated["dropoff_datetime"] = pd.to_datetime(plain["dropoff_datetime"]).dt.tz_localize("Asia/Tokyo")
    folder = saved(as_csv(TRIPS[:70]), "a.csv").parent
    saved(parquet(TRIPS[70:]), "b.PARQUET")
    for source in (TRIPS.lazy(), plain, dated.set_index("pickup_datetime"), folder, str(folder / "*.*")):
        assert imported(source).identity == identity


def test_the_size_of_blocks_changes_nothing(saved, monkeypatch):
    rounded = as_csv(TRIPS.with_columns(TIMES.dt.truncate("15m"))).replace("cash", '"two\nlines"')
    monkeypatch.setattr(spool, "BATCH_ROWS", 50)
    whole = imported(saved(rounded), requests=60)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 999)
    assert imported(saved(rounded), requests=60).identity == whole.identity


def test_any_names_can_be_given_roles(identity):
    names = dict(zip(TRIPS.columns, "abcdefgh", strict=True))
    roles = "pickup_time dropoff_time distance_km pickup_lat pickup_lon dropoff_lat dropoff_lon"
    assert (
        imported(TRIPS.rename(names), columns=dict(zip(roles.split(), "ABCDEFG", strict=True))).identity
        == identity
    )


def test_an_ambiguous_date_needs_an_option_or_a_later_date(saved, monkeypatch):
    early = records(120, first=datetime(2019, 4, 1))
    path = saved(as_csv(early, "%m/%d/%Y %H:%M:%S"))
    with pytest.raises(RideHailError, match=r"'04/01/2019'.*--date-order dmy or --date-order mdy"):
        imported(path)
    assert imported(path, date_order="mdy").identity == imported(early).identity
    assert imported(path, date_order="dmy").provenance["days"]["first"] == "2019-01-04"
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 4000)
    both = pl.concat([early, TRIPS])
    assert imported(saved(as_csv(both, "%m/%d/%Y %H:%M:%S"))).identity == imported(both).identity


def test_an_ambiguous_number_needs_an_option(saved):
    metres = TRIPS.with_columns(distance_m=(pl.col("distance_km") * 1000).round()).drop("distance_km")
    written = metres.with_columns(pl.col("distance_m").map_elements("{:,.0f}".format, pl.String))
    with pytest.raises(RideHailError, match="--decimal"):
        imported(written)
    assert imported(written, decimal="point").identity == imported(metres).identity
    assert imported(saved(as_csv(written))).identity == imported(metres).identity  # the degrees settle it


def test_a_code_page_in_a_used_column_needs_an_option(saved):
    path = saved(CLEAN.replace("cash", "espèces").encode("cp1252"))
    with pytest.raises(RideHailError, match="--encoding"):
        imported(path, where="note=Espèces")
    kept = imported(path, where="note=Espèces", encoding="cp1252")
    assert kept.identity == imported(TRIPS.filter(note="cash")).identity


def test_an_unreadable_cell_is_named():
    scenario = imported(changed(TRIPS.cast(pl.String), [3], pickup_latitude=pl.lit("#DIV/0!")))
    assert "'pickup_latitude'" in said(scenario)
    assert "#DIV/0!" in said(scenario)
    assert scenario.provenance["trips_valid"] == len(TRIPS) - 1


def test_a_row_that_a_stray_separator_has_shifted_is_dropped(saved):
    scenario = imported(saved(HEADER + "\n" + BODY.replace(".", ",", 1)))
    assert scenario.provenance["dropped"]["more values than the header has names"] == 1
    assert scenario.provenance["rows_read"] == len(TRIPS)
    assert scenario.identity == imported(TRIPS[1:]).identity


REFUSED = {
    "empty": ("", "is empty"),
    "header only": (HEADER, "no rows"),
    "binary": (bytes(range(256)) * 9, "no column of times|not a table"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-99], "Cannot read"),
    "cut parquet": (parquet(TRIPS)[:-99], "Cannot read"),
    "cut zip": (zipped(**{"a.csv": CLEAN})[:-99], "Cannot read"),
    "zip of nothing": (zipped(**{"a.pdf": "x"}), "no table"),
    "json": (TRIPS.write_json(), "JSON.*Download it as CSV"),
    "failed download": ("<?xml version='1.0'?>\n<Error>AccessDenied</Error>", "web page"),
    "open quote": (CLEAN.replace("cash", '"cash', 1), "quote"),
    "no times": (as_csv(TRIPS.drop("pickup_datetime")), "--column pickup_time=NAME.*'note'"),
    "no header": (BODY, "--column pickup_time=NAME"),
    "dates alone": (as_csv(TRIPS, "%Y-%m-%d"), "no time of day"),
    "words for times": (as_csv(TRIPS, "morning"), "'pickup_datetime' cannot be read.*morning"),
    "unknown zone": (as_csv(TRIPS, "%Y-%m-%d %H:%M:%S XYZ"), "cannot be read.*XYZ"),
    "day or year": (as_csv(TRIPS, "%d/%m/%y %H:%M"), "the day or the year first.*dmy or --date-order ymd"),
    "mixed orders": (as_csv(TRIPS, "%d/%m/%Y %H:%M").replace("15/04", "04/15", 5), "mixed orders"),
    "no drop-offs": (as_csv(TRIPS.drop("dropoff_latitude")), "--pickups-only"),
    "zone ids": ("pickup_datetime,PULocationID,DOLocationID\n2019-04-15 10:00:01,1,2", "--zone-map.*nyc.gov"),
    "same name twice": (CLEAN.replace("note", "pickup_latitude"), "2 columns called"),
    "projected": (re.sub(r",40\.", ",200400.", CLEAN), "not degrees"),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", REFUSED)
def test_a_file_that_cannot_be_used_gets_its_cause(fault, saved):
    content, message = REFUSED[fault]
    with pytest.raises(RideHailError, match=message):
        imported(saved(content))


def test_whole_numbers_keep_their_thousands_beside_decimal_commas(saved):
    seconds = (TRIPS["dropoff_datetime"] - TRIPS["pickup_datetime"]).dt.total_seconds()
    trips = TRIPS.drop("dropoff_datetime").with_columns(trip_seconds=seconds)
    grouped = trips.with_columns(trip_seconds=pl.Series([f"{each:,}" for each in seconds]))
    path = saved(as_csv(grouped, separator=";", decimal_comma=True))
    assert seconds.max() > 1000
    assert imported(path).identity == imported(trips).identity


def test_wrong_sources_are_refused(saved):
    path = saved(CLEAN)
    for source, message in [
        ([path, path], "twice"),
        (path.with_name("no.csv"), "Check the path"),
        (7, "frames"),
    ]:
        with pytest.raises(RideHailError, match=message):
            imported(source)


@given(st.integers(-(10**9), 10**9), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert numbers(pl.Series([text]), "point" if marks[1] == "." else "comma").item() == cents / 100


@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from(
        ["%Y/%m/%d %H:%M:%S", "%d.%m.%Y, %I:%M:%S %p", "%b %d, %Y %H:%M:%S.%f", "%d-%b-%y %H:%M:%S"]
    ),
    st.sampled_from([("", None), ("Z", 0), (" UTC", 0), ("+05:30", 19_800), (" -0800", -28_800)]),
)
def test_times_agree_with_the_standard_library(moment, pattern, zone):
    found = written_times(pl.Series([moment.strftime(pattern) + zone[0], None]), lambda: "dmy")
    expected = (moment.replace(tzinfo=UTC) - datetime.fromtimestamp(0, UTC)) // timedelta(seconds=1)
    assert found.rows() == [(expected, zone[1]), (None, None)]


@pytest.mark.parametrize(
    ("text", "timezone", "hours"),
    [
        ("02 Sept 2024 00:05:00", None, None),
        ("202409020005", None, None),
        ("2024-09-02 00.05", None, None),
        ("20240902T000500Z", None, 0),
        ("02/Sep/2024:00:05:00 +0200", None, 2),
        ("Mon Sep  2 00:05:00 2024", None, None),
        ("2024-09-02 12:05 AM EDT", "America/Chicago", -4),
        ("2024-09-02 00:05:00 CST", "America/Chicago", -6),
        ("2024-09-02 00:05:00 CST", "Asia/Shanghai", 8),
    ],
)
def test_rarer_spellings_of_a_time(text, timezone, hours):
    found = written_times(pl.Series([text]), lambda: "dmy", timezone)
    assert found.row(0) == (datetime(2024, 9, 2, 0, 5, tzinfo=UTC).timestamp(), hours and hours * 3600)


def test_every_sheet_of_trips_is_read_and_the_others_are_named(saved, identity):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        TRIPS[:50].write_excel(book, "Early")
        TRIPS[50:].with_columns(status=pl.lit("done")).write_excel(book, "Late")
        TRIPS.select(timestamp="pickup_datetime", lat=1, lon=1).write_excel(book, "Pings")
    scenario = imported(saved(content.getvalue(), "book.xlsx"))
    assert scenario.identity == identity
    assert "book.xlsx/Pings is not read" in " ".join(scenario.provenance["warnings"])


def test_a_folder_or_zip_is_read_to_its_depth(tmp_path, identity):
    files = {
        "licensed_taxis.csv": as_csv(TRIPS[:40]).encode(),
        "year=2019/part=1/p.parquet": parquet(TRIPS[40:80]),
        "year=2019/part=2/p.parquet": parquet(TRIPS[80:]),
        ".ipynb_checkpoints/old.csv": CLEAN.encode(),
        "LICENSE.txt": b"Free",
        "more.json": b"{}",
    }
    folder = tmp_path / ".data"
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    (tmp_path / "all.zip").write_bytes(zipped(**files))
    for source in (tmp_path / "all.zip", folder):
        scenario = imported(source)
        assert scenario.identity == identity
        assert "more.json" in said(scenario)
    assert scenario.provenance["sources"] == list(files)[:3]


def test_ids_are_the_same_however_they_are_written():
    assert labels(pl.Series(["7", " 007", "7.0", "7,0", "７", "7E+00", "70", "0", "N/A"])).to_list() == [
        *"777777",
        "70",
        "0",
        None,
    ]
