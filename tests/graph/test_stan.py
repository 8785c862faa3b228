"""Stan's edge lists. Those that R saves are among the files of test_other_programs.py."""

import json

import numpy as np
import pandas as pd
import pytest

import pyrefICAR as icar

from ..helpers import refused

DATA = {"N": 6, "N_edges": 4, "node1": [1, 2, 3, 1], "node2": [2, 3, 5, 5]}
TEXTS = {
    "g.json": json.dumps({"y": [0.5] * 6, **DATA}),
    "boxed.json": json.dumps(DATA | {"N": [6], "N_edges": [4]}, indent=1),
    "g.data.R": '"N" <- 6; N_edges = 4 # links\nnode1 <-\nc(1:3, 1L)\nnode2 <- c(2, 3,\n5, 5)\n',
    "g.csv": "n;N Edges;Node1;Node2\n6;4;1;2\n;;2;3\n;;3;5\n;;1;5\n",
    "square.tsv": "N\tN_edges\tnode1\tnode2\n6\t4\t1\t2\n6\t4\t2\t3\n6\t4\t3\t5\n6\t4\t1\t5\n",
}


def test_every_form_gives_the_regions_in_order_with_their_islands(tmp_path):
    for name, text in TEXTS.items():
        (tmp_path / name).write_text(text)
    arrays = {name: np.array(value) for name, value in DATA.items()}
    for source in (DATA, arrays, pd.DataFrame(DATA), *tmp_path.iterdir()):
        graph = icar.Graph(source)
        assert graph.ids.tolist() == [1, 2, 3, 4, 5, 6]
        assert graph.to_edges().to_numpy().tolist() == [
            [1, 2],
            [1, 5],
            [2, 3],
            [3, 5],
            [4, 4],
            [6, 6],
        ]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"N_edges": 5}, "N_edges is 5"),
        ({"node2": [2, 3, 5]}, "node2 3"),
        ({"node1": [0, 1, 2, 0]}, "from 1 to N"),
        ({"N": 4}, "the links name 5"),
        ({"N": [6, 7]}, "one number"),
        ({"N": None}, "not empty"),
        ({"N": 10**12}, "more regions"),
        ({"node1": [1, 2.5, 3, 1]}, "entry 2 is '2.5'"),
        ({"node1": [1, None, 3, 1]}, "whole numbers"),
    ],
)
def test_a_list_that_does_not_add_up(change, said):
    with refused(said):
        icar.Graph(DATA | change)


@pytest.mark.parametrize("name", ["g.json", "g.data.R"])
def test_a_file_that_is_cut_short(name, tmp_path):
    (tmp_path / name).write_text(TEXTS[name][:-5])
    with refused(name):
        icar.Graph(tmp_path / name)
