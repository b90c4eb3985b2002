import pandas as pd
import psutil
import pytest

from negawatt import InputError
from negawatt_cluster.connect import Compute
from negawatt_cluster.partition import partition
from negawatt_cluster.tasks import run_tasks


def test_a_huge_group_splits_and_tiny_ones_share_a_block():
    sizes = {("A", "homes"): 25, ("B", "homes"): 1, ("B", "shops"): 4, ("C", "homes"): 5}
    customers = pd.DataFrame(
        [key for key, n in sizes.items() for _ in range(n)], columns=["edc", "segment"]
    )
    blocks = partition(customers, 10)
    assert [len(block) for block in blocks] == [9, 8, 9, 9]
    assert [row for block in blocks for row in block] == list(range(35))


def test_results_keep_the_items_order(client):
    assert run_tasks(client, "Negating", lambda n: -n, range(30), 30) == [-n for n in range(30)]


def test_a_tasks_input_error_reaches_the_caller(client):
    def refuse(number):
        raise InputError("row 3 is bad")

    with pytest.raises(InputError, match="row 3 is bad"):
        run_tasks(client, "Failing", refuse, range(30), 30)


def test_a_local_cluster_listens_on_loopback_only():
    with Compute(workers=2).connect():
        sockets = [one for one in psutil.Process().net_connections() if one.status == "LISTEN"]
    assert {one.laddr.ip for one in sockets} == {"127.0.0.1"}


def test_choices_of_cluster_exclude_each_other():
    with pytest.raises(InputError, match="only one"):
        Compute(workers=2, scheduler="tcp://127.0.0.1:1")
