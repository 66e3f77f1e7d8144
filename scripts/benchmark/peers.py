"""scipy's way to the count at clock times, for independent arrivals and Erlang service of mean 1."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply


def markov_pmf(k: int, m: int, rate: float, stages: int, times: np.ndarray) -> np.ndarray:
    """The pmf at evenly spaced times from 0, by the chain on (yet to arrive, Erlang stages of work left)."""
    remaining = np.concatenate([np.full((k + m - n) * stages + 1, n) for n in range(m + 1)])
    first = np.searchsorted(remaining, np.arange(m + 1))
    state = np.arange(len(remaining))
    work = state - first[remaining]
    busy, more = work > 0, remaining > 0
    sources = np.concatenate([state[busy], state[more]])
    targets = np.concatenate([state[busy] - 1, first[remaining[more] - 1] + work[more] + stages])
    rates = np.concatenate([np.full(busy.sum(), float(stages)), rate * remaining[more]])
    flow = sparse.csr_array((rates, (targets, sources)), shape=(len(state),) * 2)
    generator = (flow - sparse.diags_array(flow.sum(axis=0))).tocsr()
    start = (state == first[m] + k * stages).astype(float)
    laws = expm_multiply(generator, start, start=0, stop=times[-1], num=len(times) + 1)[1:]
    return np.array([np.bincount(-(-work // stages), law) for law in laws])
