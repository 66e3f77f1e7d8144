"""What every truth offers: a value for each quantity, and an allowance for its own error."""

import math

import numpy as np

MEAN_TIMES = ("workload_mean_t", "idle_mean_t", "overtime_mean", "closing_mean", "wait_mean", "sojourn_mean")
POWERS_OF_TIME = dict.fromkeys((*MEAN_TIMES, "overall_wait_mean"), 1) | dict.fromkeys(
    ("closing_variance", "wait_variance", "sojourn_variance"), 2
)
LEAST_TAIL = 1e-280  # below which floats underflow


class Truth:
    slack = 0  # its own error in a probability; 0 where it works at `bits`
    bits = 400
    tail_slack = None  # its own relative error in `wait_tail`, where that is better than the slack
    time_scale = 1  # of the terms that a mean time is summed from

    def value(self, name, at):
        """A quantity, at a dict of the values of its dimensions. It is None if the model has no such value."""
        raise NotImplementedError

    def comes(self, customer):
        """The chance that a customer of a fixed pool comes."""
        return 1

    def overall(self, name, at):
        """The mean of a customer's quantity over those who come, in a fixed pool of `top`."""
        customers = range(1, self.top + 1)
        total = sum(self.comes(j) * self.value(name, at | {"customer": j}) for j in customers)
        return total / sum(map(self.comes, customers)) if customers else None

    def allowance(self, name, expected, at):
        """Its own error in a value that it has just given."""
        if not self.slack:
            return abs(expected) / 2 ** (self.bits - 60)
        if name == "wait_tail" and self.tail_slack:
            return self.tail_slack * expected + LEAST_TAIL
        size = max(1, abs(expected), max(self.time_scale, at.get("t", 0)) ** POWERS_OF_TIME.get(name, 0))
        return self.slack * size * (10 if "variance" in name or "density" in name else 1)


class ClockTruth(Truth):
    """A truth in floats. It has as many as it can of the methods that `value` calls."""

    def value(self, name, at):
        if "customer" in at:
            return self._of_customer(name, at["customer"], at)
        if name.startswith("overall_"):
            return self.overall(name.removeprefix("overall_"), at)
        if name.startswith("closing_"):
            return _mean_or_variance(name, self.closing_moment)
        if name == "peak_cdf":
            return self.peak_cdf(at["present"])
        t = at["t"]
        if name in ("done_t", "workload_mean_t", "idle_mean_t", "overtime_mean"):
            return getattr(self, name.removesuffix("_t"))(t)
        if name == "workload_cdf_t":
            return self.workload_cdf(t, at["x"])
        by_count = self.joint_cdf(t, at["x"]) if name == "joint_cdf_t" else self.pmf(t)
        if "present" in at:
            return by_count[at["present"]] if at["present"] < len(by_count) else 0
        count = np.arange(len(by_count))
        mean = by_count @ count
        if name == "pgf_t":
            return by_count @ float(at["z"]) ** count
        return {"count_mean_t": mean, "count_variance_t": by_count @ (count - mean) ** 2}[name]

    def workload_cdf(self, t, x):
        return self.joint_cdf(t, x).sum()

    def _of_customer(self, name, customer, at):
        if name in ("wait_cdf", "sojourn_cdf", "wait_zero"):
            x = 0 if name == "wait_zero" else at["x"]
            return self.wait_cdf(customer, x, name == "sojourn_cdf") if x >= 0 else 0
        if name == "wait_tail":
            return self.wait_tail(customer, at["x"])
        if name == "wait_lst":
            return self.wait_lst(customer, at["alpha"])
        moment = self.sojourn_moment if name.startswith("sojourn") else self.wait_moment
        return _mean_or_variance(name, lambda order: moment(customer, order))

    def wait_tail(self, customer, x):
        return 1 - self.wait_cdf(customer, x, False)

    def sojourn_moment(self, customer, order):
        return moment_of_sum(lambda own: self.wait_moment(customer, own), self.service.moment, order)


def moment_of_sum(first, second, order):
    """The mean or mean square of a sum of independent times, from functions that give theirs."""
    alone = first(order) + second(order)
    return alone if order == 1 or math.isinf(alone) else alone + 2 * first(1) * second(1)


def finite_work(service, count):
    """The mean of so many services, or 0 if that is infinite, since no sum then includes it."""
    return count * service.mean if service.mean < math.inf else 0


def constant(time):
    """The moments of a fixed time."""
    return lambda order: float(time) ** order


def _mean_or_variance(name, moment):
    if name.endswith("_mean"):
        return moment(1)
    square = moment(2)
    return square if math.isinf(square) else square - moment(1) ** 2
