"""Small files in the layouts that operators publish, written round a change of the clocks."""

import random
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

HOUR = timedelta(hours=1)
US, EU = ((2023, 3, 11), (2023, 11, 4)), ((2023, 3, 25), (2023, 10, 28))


def steps(zone, day, minutes=60, days=3):
    """The local start, the local end and the value of each step."""
    zone, step = ZoneInfo(zone), timedelta(minutes=minutes)
    first = datetime(*day, tzinfo=zone)
    start, end = first.astimezone(UTC), (first + timedelta(days)).astimezone(UTC)
    times = [(start + at * step).astimezone(zone) for at in range((end - start) // step + 1)]
    return [(times[at], times[at + 1], 1000 + at) for at in range(len(times) - 1)]


def by_day(rows):
    return [list(some) for _, some in groupby(rows, lambda row: row[0].date())]


def lines(header, rows):
    return "\n".join([header, *rows]) + "\n"


def entsoe(rows):
    length, written = rows[0][1] - rows[0][0], []
    for start, _, value in rows:
        wall = start.replace(tzinfo=None)
        while written and written[-1][0] + length < wall:
            written.append((written[-1][0] + length, ""))
        written.append((wall, value))
    header = '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|XX","Actual Total Load [MW] - BZN|XX"'
    return lines(header, (f'"{at:%d.%m.%Y %H:%M} - {at + length:%d.%m.%Y %H:%M}","7","{mw}"' for at, mw in written))


def entsoe_new(rows):
    def text(time):
        return f"{time:%d/%m/%Y %H:%M:%S}" + f" ({time:%Z})" * (time.hour in (1, 2, 3) and time.day in (26, 29))

    header = '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"'
    return lines(header, (f'"{text(start)} - {text(end)}","BZN|XX","{mw}.00","7"' for start, end, mw in rows))


def ercot_archive(rows):
    return lines(
        "Hour Ending,COAST,ERCOT", (f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold},7,{mw}" for t, _, mw in rows)
    )


def ercot_report(rows):
    return lines(
        "OperDay,HourEnding,COAST,TOTAL,DSTFlag",
        (f"{t:%m/%d/%Y},{t.hour + 1:02}:00,7,{mw},{'NY'[t.fold]}" for t, _, mw in rows),
    )


def ercot_quarters(rows):
    header = "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,MW"
    return lines(header, (f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{'NY'[t.fold]},{mw}" for t, _, mw in rows))


def pjm(rows):
    def text(time):
        return f"{time.month}/{time.day}/{time.year} {time.hour % 12 or 12}:00:00 {time:%p}"

    header = "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,is_verified"
    return lines(
        header,
        (
            f"{text(t.astimezone(UTC))},{text(t)},RFC,MIDATL,{zone},{area},{value},True"
            for t, _, mw in rows
            for zone, area, value in (("AE", "AECO", mw), ("AE", "VMEU", 7), ("BC", "BC", 8))
        ),
    )


def nyiso(rows):
    zones = (("CAPITL", 61757, 0), ("WEST", 61752, 9))
    return lines(
        '"Time Stamp","Time Zone","Name","PTID","Integrated Load"',
        (
            f'"{t:%m/%d/%Y %H:%M:%S}","{t:%Z}","{name}",{ptid},{mw + more}'
            for t, _, mw in rows
            for name, ptid, more in zones
        ),
    )


def caiso(rows):
    header = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,"
    header += "LOAD_TYPE,OPR_DT,OPR_HR,OPR_INTERVAL,MARKET_RUN_ID,TAC_AREA_NAME,POS,MW"
    written = [
        f"{t.astimezone(UTC):%FT%T}-00:00,{end.astimezone(UTC):%FT%T}-00:00,"
        f"0,{t:%F},{25 if t.fold else t.hour + 1},0,ACTUAL,{area},3.8,{mw + more}"
        for t, end, mw in rows
        for area, more in (("CA ISO-TAC", 0), ("PGE-TAC", 9))
    ]
    return lines(header, written[:1] + random.Random(1).sample(written[1:], len(written) - 1))


def aemo(rows):
    return lines(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        (f"NSW1,{end:%Y/%m/%d %T},{mw},-9.5,TRADE" for _, end, mw in rows),
    )


def aemo_report(rows):
    header = "C,NEMP.WORLD,DEMAND,AEMO,PUBLIC,2023/04/01,04:40:00\n"
    header += "I,DEMAND,ACTUAL,3,REGIONID,INTERVAL_DATETIME,OPERATIONAL_DEMAND,LASTCHANGED"
    written = (f'D,DEMAND,ACTUAL,3,SA1,"{end:%Y/%m/%d %T}",{mw},"{end:%Y/%m/%d %H:%M}:03"' for _, end, mw in rows)
    return lines(header, [*written, 'C,"END OF REPORT",99'])


def eia_930(rows):
    header = "Balancing Authority,Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,Demand (MW)"
    return lines(
        header,
        (
            f'X,{t:%m/%d/%Y},{at},{end:%m/%d/%Y %I:%M:%S %p},{end.astimezone(UTC):%m/%d/%Y %I:%M:%S %p},"{mw:,}"'
            for day in by_day(rows)
            for at, (t, end, mw) in enumerate(day, 1)
        ),
    )


def numbered(header):
    return lambda rows: lines(
        header, (f"{t:%d-%b-%Y},{at},{mw}" for day in by_day(rows) for at, (t, _, mw) in enumerate(day, 1))
    )


def stamped(header, spell, order=1):
    return lambda rows: lines(f"{header},load [MW]", (f"{spell(start, end)},{mw}" for start, end, mw in rows[::order]))


def across(labels, unused="", order=1):
    def write(rows):
        days = [[f"{day[0][0]:%F}", *(str(mw) for _, _, mw in day)] + [unused] * len(labels) for day in by_day(rows)]
        return lines(",".join(["Date", *labels]), (",".join(day[: 1 + len(labels)]) for day in days[::order]))

    return write


def across_by_the_clock(rows):
    labels = [f"HE{hour}" for hour in range(1, 25)]
    labels.insert(2, "HE2*")
    days = [(day[0][0], {f"HE{t.hour + 1}{'*' * t.fold}": str(mw) for t, _, mw in day}) for day in by_day(rows)]
    return lines(
        ",".join(["Date", *labels]), (",".join([f"{t:%F}", *(day.get(one, "") for one in labels)]) for t, day in days)
    )


NEW_YORK, CHICAGO, BERLIN, LONDON = "America/New_York", "America/Chicago", "Europe/Berlin", "Europe/London"
BRISBANE, MW = "Australia/Brisbane", ", measured_in MW"
HALF_HOURS = [f"{at // 2:02}:{at % 2 * 30:02}" for at in range(1, 49)]
# The writer, the zone, the minutes of a step, the options, and whether the offsets from UTC can be known.
LAYOUTS = {
    "ENTSO-E": (entsoe, BERLIN, 60, "", True),
    "ENTSO-E, quarters": (entsoe, BERLIN, 15, "", True),
    "ENTSO-E, new": (entsoe_new, BERLIN, 15, "", True),
    "ERCOT archive": (ercot_archive, CHICAGO, 60, ", column ERCOT", False),
    "ERCOT archive, zone": (ercot_archive, CHICAGO, 60, f', column ERCOT, time_zone "{CHICAGO}"', True),
    "ERCOT report": (ercot_report, CHICAGO, 60, "", False),
    "ERCOT quarters": (ercot_quarters, CHICAGO, 15, "", False),
    "PJM": (pjm, NEW_YORK, 60, "", True),
    "NYISO": (nyiso, NEW_YORK, 60, "", True),
    "CAISO": (caiso, "America/Los_Angeles", 60, "", True),
    "AEMO": (aemo, BRISBANE, 5, "", True),
    "AEMO report": (aemo_report, BRISBANE, 30, "", True),
    "EIA-930": (eia_930, CHICAGO, 60, ", decimal point", True),
    "settlement periods": (
        numbered("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND"),
        LONDON,
        30,
        f', time_zone "{LONDON}"',
        True,
    ),
    "settlement periods, no zone": (numbered("Trading date,Trading period,ND"), BERLIN, 30, "", False),
    "hour 25": (numbered("Date,Hr_End,Load"), NEW_YORK, 60, "", False),
    "hour 25 in its place": (
        stamped("Date,HE", lambda t, _: f"{t:%F},{25 if t.fold else t.hour + 1}"),
        NEW_YORK,
        60,
        "",
        False,
    ),
    "hour 02X": (
        stamped("Date,Hour Ending", lambda t, _: f"{t:%F},{t.hour + 1:02}{'X' * t.fold}"),
        NEW_YORK,
        60,
        "",
        False,
    ),
    "hours as spans": (
        stamped("Date,Hours", lambda t, _: f"{t:%F},{t:%H} - {(t.hour + 1) % 24:02}"),
        BERLIN,
        60,
        "",
        False,
    ),
    "repeated hour": (stamped("time", lambda t, _: f"{t:%F %R}"), BERLIN, 30, "", False),
    "ends by their own clock": (stamped("Interval end", lambda _, end: f"{end:%F %R}"), NEW_YORK, 60, "", False),
    "ends that do not say so": (stamped("time", lambda _, end: f"{end:%F %R}"), NEW_YORK, 30, "", False),
    "ends with offsets": (stamped("period_end", lambda _, end: end.isoformat()), NEW_YORK, 60, "", True),
    "days that close at 00:00": (stamped("date,time", lambda t, end: f"{t:%F},{end:%R}"), BRISBANE, 60, "", False),
    "local time beside": (
        stamped("time,local_time", lambda t, _: f"{t.astimezone(UTC):%F %R},{t:%F %R}"),
        BERLIN,
        60,
        "",
        True,
    ),
    "abbreviations": (stamped("when", lambda t, _: f"{t:%F %R %Z}"), LONDON, 60, "", True),
    "abbreviations of the stated zone": (
        stamped("when", lambda t, _: f"{t:%F %R %Z}"),
        "Asia/Shanghai",
        60,
        ', time_zone "Asia/Shanghai"',
        True,
    ),
    "column of offsets": (stamped("time,UTC offset", lambda t, _: f"{t:%F %R,%z}"), NEW_YORK, 60, "", True),
    "UTC, told the zone": (
        stamped("time (UTC)", lambda t, _: f"{t.astimezone(UTC):%F %R}"),
        NEW_YORK,
        60,
        f', time_zone "{NEW_YORK}"',
        True,
    ),
    "Unix time": (
        stamped("unix_ms", lambda t, _: round(t.timestamp() * 1000)),
        BERLIN,
        60,
        f', time_zone "{BERLIN}"',
        True,
    ),
    "newest first": (stamped("time", lambda t, _: f"{t:%F %R}", -1), BERLIN, 15, "", False),
    "start and end": (stamped("Datum,Anfang,Ende", lambda t, end: f"{t:%d.%m.%Y,%R},{end:%R}"), BERLIN, 15, "", False),
    "ISO spans": (stamped("interval", lambda t, end: f"{t.isoformat()}/{end.isoformat()}"), BERLIN, 30, "", True),
    "parts": (stamped("YEAR,MO,DY,HR", lambda t, _: f"{t:%Y,%m,%d,%H}"), BRISBANE, 60, "", False),
    "day of the year": (stamped("year,doy,hour", lambda t, _: f"{t:%Y,%j,%H}"), BRISBANE, 60, "", False),
    "digits": (stamped("datetime", lambda t, _: f"{t:%Y%m%d%H}"), BRISBANE, 60, "", False),
    "clock in digits": (stamped("date,time", lambda t, _: f"{t:%Y%m%d,%H%M}"), BRISBANE, 30, "", False),
    "dates alone": (stamped("date", lambda t, _: f"{t:%F}"), BERLIN, 30, "", False),
    "25 across": (across([f"Hour {hour}" for hour in range(1, 26)], "0"), BRISBANE, 60, "", False),
    "25 across, changing": (across([f"H{hour:02}" for hour in range(1, 26)]), NEW_YORK, 60, "", False),
    "across by the clock": (across_by_the_clock, NEW_YORK, 60, "", False),
    "50 across": (across(list(map(str, range(1, 51)))), LONDON, 30, f', time_zone "{LONDON}"', True),
    "48 across, newest first": (across(HALF_HOURS, order=-1), BRISBANE, 30, "", False),
}
