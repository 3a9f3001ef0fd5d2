"""The public histories behind docs/benchmarks.md, and the day from which each is answered."""

FIRST_DAY = {
    "belgium": "2021-01-01",
    "belgium_zones": "2023-03-16",
    "bpa": "2013-06-01",
    "dk2_offshore": "2020-07-01",
    "germany": "2018-10-01",
    "nrel118": "2024-07-01",
    "rts_gmlc": "2020-07-01",
    "spain": "2018-01-01",
}
