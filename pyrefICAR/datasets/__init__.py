"""The demos' data.

Columbus: crime in 49 neighbourhoods of Columbus, Ohio, in 1980.
NC_SIDS: sudden infant deaths, births and the share of non-white births in North Carolina's 100
counties, 1974 to 1978. The id is `fips`.
NC_HOMICIDES: homicides and person-years in the same counties, in the three years around each
census from 1960 to 1990, with an index of deprivation, the unemployment and divorce rates in per
cent, and the median age. The id is `fips`, and the period is `year`.
"""

from pathlib import Path

COLUMBUS_TABLE = Path(__file__).with_name("columbus.csv")
COLUMBUS_GRAPH = Path(__file__).with_name("columbus.gal")
COLUMBUS_CREDIT = (
    "Data: Anselin (1988), Spatial Econometrics: Methods and Models, through the R package "
    "spData (CC0)."
)

NC_SIDS_TABLE = Path(__file__).with_name("nc_sids.csv")
NC_SIDS_GRAPH = Path(__file__).with_name("nc_sids.gal")
NC_SIDS_MAP = Path(__file__).with_name("nc_sids.geojson")
NC_SIDS_CREDIT = (
    "Data: Cressie (1993), Statistics for Spatial Data, through the R package spData (CC0)."
)

NC_HOMICIDES_TABLE = Path(__file__).with_name("nc_homicides.csv")
NC_HOMICIDES_GRAPH, NC_HOMICIDES_MAP = NC_SIDS_GRAPH, NC_SIDS_MAP
NC_HOMICIDES_CREDIT = (
    "Data: Messner and others (2000), through the R package geodaData (CC0). The map is from the "
    "R package spData (CC0)."
)
