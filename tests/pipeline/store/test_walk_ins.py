"""Walk-ins take `present` past k + m, by as far as their mean asks."""

import numpy as np

import finitepool


def study(means):
    walk_ins = {"edges": [0, 1], "shares": [1], "mean": 1}
    return {
        "quantities": ["pmf_t", "wait_mean"],
        "service": {"distribution": "exponential", "mean": 5},
        "arrivals": {"process": "appointments", "every": 1, "walk_ins": walk_ins},
        "grid": {"k": 0, "m": [1, 2], "t": [1], "arrivals": {"walk_ins": {"mean": means}}},
    }


def test_a_store_grows_to_hold_more_walk_ins(tmp_path):
    store = tmp_path / "out.zarr"
    finitepool.run(study([1, 2]), store, workers=1)
    finitepool.run(study([0, 1, 2, 40]), store, workers=1)
    found = finitepool.open(store).floats
    assert found.customer.values.tolist() == [1, 2]
    np.testing.assert_allclose(found.pmf_t.sum("present", skipna=False), 1, atol=1e-8)
    assert found.pmf_t.sel(arrivals_walk_ins_mean=40, m=2).idxmax("present").item() > 35
    assert not found.pmf_t.sel(arrivals_walk_ins_mean=0, m=2, present=slice(3, None)).any()
