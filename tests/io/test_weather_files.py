"""The usual weather downloads, laid out as their publishers describe."""

import numpy as np
import pandas as pd
import pytest

from skgrowth._weather.variables import find_weather

NASA = """-BEGIN HEADER-
NASA/POWER Source Native Resolution Data
Dates (month/day/year): 02/28/2024 through 03/01/2024 in {clock}
The value for missing data, which could not be computed: -999
Parameter(s):
T2M     MERRA-2 Temperature at 2 Meters (C)
-END HEADER-
"""
HOURS = pd.date_range("2024-02-29 22:00", periods=3, freq="h")
DAYS = pd.date_range("2024-02-28", periods=3)
# Each file has the temperatures 1.5, none and -12.5.
FILES = {
    "NSRDB": (
        "Source,Location ID,Latitude,Time Zone,Elevation,Local Time Zone,GHI Units,Version,"
        "Fill Flag 0,Fill Flag 1\nNSRDB,77,28.6,5.5,210,5.5,w/m2,4.0.1,N/A,Missing Image\n"
        "Year,Month,Day,Hour,Minute,GHI,Temperature\n"
        "2024,2,29,22,0,0,1.5\n2024,2,29,23,0,0,\n2024,3,1,0,0,0,-12.5\n",
        HOURS.tz_localize("+05:30"),
    ),
    "NASA POWER by the hour": (
        NASA.format(clock="UTC") + "YEAR,MO,DY,HR,T2M\n"
        "2024,2,29,22,1.5\n2024,2,29,23,-999.0\n2024,3,1,0,-12.5\n",
        HOURS.tz_localize("UTC"),
    ),
    "NASA POWER by the day": (
        NASA.format(clock="LST") + "YEAR,DOY,T2M\n"
        "2024,59,1.5\n2024,60,-999\n2024,61,-12.5\n",
        DAYS,
    ),
    "JMA": (
        "ダウンロードした時刻：2024/04/01 10:00:00\n\n"  # noqa: RUF001
        ",札幌,札幌,札幌\n"
        "年月日,平均気温(℃),平均気温(℃),平均気温(℃)\n"
        ",,品質情報,均質番号\n"
        "2024/2/28,1.5,8,1\n2024/2/29,,1,1\n2024/3/1,-12.5,8,1\n",
        DAYS,
    ),
    "DWD by the hour": (
        "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\n"
        "   7;2024022922;  3;   1.5; 80.0;eor\n"
        "   7;2024022923;  3;-999;-999;eor\n   7;2024030100;  3; -12.5; 70.0;eor\n",
        HOURS.tz_localize("UTC"),
    ),
    "DWD by the day": (
        "STATIONS_ID;MESS_DATUM;QN_4; TMK;eor\n"
        "7;20240228;9;1.5;eor\n7;20240229;9;-999;eor\n"
        "7;20240301;9;-12.5;eor\n",
        DAYS,
    ),
    "NOAA ISD": (
        '"STATION","DATE","WND","TMP","MW1"\n'
        '"01234599999","2024-02-29T22:00:00","250,1,N,0031,1","+0015,1","10,1"\n'
        '"01234599999","2024-02-29T23:00:00","999,9,9,9999,9","+9999,9",""\n'
        '"01234599999","2024-03-01T00:00:00","250,1,N,0031,1","-0125,5","71,1"\n',
        HOURS.tz_localize("UTC"),
    ),
    "NOAA LCD": (
        "STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature,HourlyPrecipitation\n"
        "1,2024-02-29T22:00:00,FM-15,1.5s,T\n1,2024-02-29T23:00:00,FM-15,*,0.00\n"
        "1,2024-03-01T00:00:00,FM-15,-12.5,0.02s\n",
        HOURS,
    ),
    "NOAA GHCN": (
        '"STATION","DATE","LATITUDE","TAVG","TMAX_ATTRIBUTES"\n'
        '"X1","2024-02-28","50.5","   15",""\n'
        '"X1","2024-02-29","50.5","",",,S"\n"X1","2024-03-01","50.5"," -125",",,S"\n',
        DAYS,
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_the_temperature_and_its_times(read, name):
    content, times = FILES[name]
    table = read(content)
    assert table.index.tolist() == times.tolist()
    np.testing.assert_array_equal(
        table[find_weather(table)["temperature"]], [1.5, np.nan, -12.5]
    )


def open_meteo(places, *blocks):
    header = "location_id,latitude,longitude,elevation,utc_offset_seconds,timezone\n"
    return "\n\n".join([header + places, *blocks]) + "\n"


def test_open_meteos_places_each_have_their_clock(read):
    rows = (f"{n},2024-07-01T1{h}:00,{n}{h}.5" for n in (0, 1) for h in range(3))
    content = open_meteo(
        "0,52.5,13.4,38.0,7200,Europe/Berlin\n1,38.7,-9.1,50.0,3600,Europe/Lisbon",
        "\n".join(["location_id,time,temperature_2m (°C)", *rows]),
    )
    table = read(content, timezone="UTC")
    hours = {n: place.index.hour.tolist() for n, place in table.groupby("location_id")}
    assert hours == {0: [8, 9, 10], 1: [9, 10, 11]}


@pytest.mark.parametrize("order", [1, -1])
def test_of_several_tables_the_longest_is_read(read, order):
    hours = [f"0,2024-07-01T0{h}:00,{h}.5" for h in range(6)]
    days = [f"0,2024-07-0{d},30.5" for d in (1, 2, 3)]
    blocks = [
        ["location_id,time,temperature_2m (°C)", *hours],
        ["location_id,time,rain_sum (mm)", *days],
    ]
    content = open_meteo(
        "0,52.5,13.4,38.0,7200,Europe/Berlin", *map("\n".join, blocks[::order])
    )
    with pytest.warns(UserWarning, match="holds 2 tables"):
        assert read(content)["temperature_2m (°C)"].tolist() == [h + 0.5 for h in range(6)]


@pytest.mark.parametrize("timezone", [None, "America/Santiago"])
def test_dates_stay_on_their_days(read, timezone):
    days = pd.date_range("2023-09-01", "2023-11-05")
    rows = ["location_id,time,day (n)", *(f"0,{day:%Y-%m-%d},{day.day}" for day in days)]
    table = read(
        open_meteo("0,48.2,16.4,190.0,7200,Europe/Vienna", "\n".join(rows)),
        timezone=timezone,
    )
    assert table.index.day.tolist() == table["day (n)"].tolist() == days.day.tolist()
