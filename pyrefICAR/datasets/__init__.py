"""The demo's data: crime in 49 neighbourhoods of Columbus, Ohio, in 1980."""

from pathlib import Path

COLUMBUS_TABLE = Path(__file__).with_name("columbus.csv")
COLUMBUS_GRAPH = Path(__file__).with_name("columbus.gal")
COLUMBUS_CREDIT = (
    "Data: Anselin (1988), Spatial Econometrics: Methods and Models, through the R package "
    "spData (CC0)."
)
