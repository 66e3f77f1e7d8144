"""Other ways to the count at clock times, for independent arrivals and service of mean 1."""

import ciw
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


def numpy_counts(k: int, m: int, rate: float, mu: float, sigma: float, times: np.ndarray, days: int) -> np.ndarray:
    """Days by evenly spaced times, for lognormal service: Lindley's recursion across many days at once."""
    random, batch, found = np.random.default_rng(1), 4000, []
    width, gaps = len(times) + 1, 1 / (rate * np.arange(m, 0, -1))[:, None]
    for _ in range(days // batch):
        arrive = np.vstack([np.zeros((k, batch)), np.cumsum(random.standard_exponential((m, batch)) * gaps, axis=0)])
        leave = np.exp(mu + sigma * random.standard_normal((k + m, batch)))
        leave[0] += arrive[0]
        for j in range(1, k + m):
            leave[j] += np.maximum(leave[j - 1], arrive[j])
        bins = (np.minimum(at / times[0], len(times)).astype(int) + width * np.arange(batch) for at in (arrive, leave))
        came, left = (np.bincount(own.ravel(), minlength=width * batch) for own in bins)
        found.append(np.cumsum((came - left).reshape(batch, width), axis=1)[:, :-1])
    return np.concatenate(found)


def ciw_counts(k: int, m: int, rate: float, mu: float, sigma: float, times: np.ndarray, days: int) -> np.ndarray:
    ciw.seed(1)
    random, found = np.random.default_rng(1), []
    for _ in range(days):
        gaps = [0.0] * k + list(random.exponential(1 / (rate * np.arange(m, 0, -1)))) + [float("inf")]
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Sequential(gaps)],
            service_distributions=[ciw.dists.Lognormal(mu, sigma)],
            number_of_servers=[1],
        )
        day = ciw.Simulation(network)
        day.simulate_until_max_customers(k + m, method="Finish")
        stays = np.array([(record.arrival_date, record.exit_date) for record in day.get_all_records()])
        found.append(((stays[:, :1] <= times) & (times < stays[:, 1:])).sum(axis=0))
    return np.array(found)
