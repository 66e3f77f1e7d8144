"""What every truth offers: a value for each quantity, and an allowance for its own error."""

import numpy as np


class Truth:
    slack = 0  # its own error in a probability; 0 where it works at `bits`
    bits = 400
    time_scale = 1  # of the terms that a mean workload is summed from

    def value(self, name, at):
        """A quantity, at a dict of the values of its dimensions."""
        raise NotImplementedError

    def allowance(self, name, expected):
        """Its own error in a value that it has just given."""
        if not self.slack:
            return abs(expected) / 2 ** (self.bits - 60)
        size = max(1, abs(expected), self.time_scale if name == "workload_mean_t" else 0)
        return self.slack * size * (10 if "variance" in name or "density" in name else 1)


class ClockTruth(Truth):
    """A truth in floats. It has as many as it can of the methods that `value` calls."""

    def value(self, name, at):
        if name in ("wait_cdf", "sojourn_cdf"):
            return self.wait_cdf(at["customer"], at["x"], own_service=name == "sojourn_cdf") if at["x"] >= 0 else 0
        t = at["t"]
        if name == "done_t":
            return self.done(t)
        if name == "workload_mean_t":
            return self.workload_mean(t)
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
