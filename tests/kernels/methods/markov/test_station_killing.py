"""A station at T ~ Exp(γ): what the calibration's small models leave out."""

from dataclasses import replace

import pytest

from finitepool_kernels import jobs
from finitepool_kernels.methods.markov import killing
from kernels.asking import ENGINES, INDEPENDENT, POISSON, ask, assert_agree, job, law

RETURNING = law("phase_type", start=[0.5, 0, 0.5], generator=[[-3, 2, 0.5], [0, -2, 2], [1, 1, -4]])
GRID = {"gamma": [0.3, 0.5 + 7j], "z": [-1, 0.5j], "order": [3]}
MOMENTS = "pgf count_mean count_variance factorial_moment"
LEAVING = {"servers": 3, "room": 5, "joins": [0.5], "patience": {"distribution": "exponential", "mean": 2}}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_room_that_is_never_full_gives_the_papers_answers(engine):
    plain = job(f"pmf {MOMENTS}", [(2, 6)], RETURNING, grid=GRID, engine=engine, digits=60)
    roomy = job(f"pmf {MOMENTS}", [(2, 6)], RETURNING, grid=GRID, engine=engine, digits=60, station={"room": 8})
    assert_agree(jobs.answer(plain), jobs.answer(roomy))


def test_one_backward_pass_proves_what_each_cell_gives_forward():
    cells = [(k, m) for k in (0, 1, 5) for m in range(8)]
    own = job(MOMENTS, cells, RETURNING, INDEPENDENT, grid=GRID, station=LEAVING, certify=True)
    assert killing._backward_seconds(own) < killing._forward_seconds(own)
    backward = jobs.answer(own)
    assert all(result.proved for by_cell in backward.values() for results in by_cell for result in results.flat)
    for place in (0, 1, 12, 23):
        forward = jobs.answer(replace(own, quantities=(*own.quantities, "pmf"), cells=own.cells[place : place + 1]))
        assert_agree({name: by_cell[place : place + 1] for name, by_cell in backward.items()}, forward)


def test_a_count_above_the_room_is_exactly_0_for_an_endless_pool():
    m = {"distribution": "poisson", "mean": 1}
    pmf = ask("pmf", 0, m, law("erlang", stages=2, mean=1), POISSON, grid={"gamma": [1]}, station={"room": 2})
    assert [own.text == "0" for own in pmf] == [False] * 3 + [True] * (len(pmf) - 3)
    assert not any(own.short for own in pmf)
