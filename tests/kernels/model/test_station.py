from fractions import Fraction

import pytest

from finitepool_kernels import InputError, build_arrivals, build_station

BOOK = {"process": "appointments", "every": 10}
LUNCH = {"servers": 2, "shifts": [{"at": 10, "servers": 0}, {"at": 15, "servers": 3}]}


@pytest.mark.parametrize(
    "table",
    [
        {},
        {"servers": 1, "joins": [1, 1], "shifts": []},
        {"servers": 4, "shifts": [{"at": 0, "servers": 1}, {"at": 5, "servers": 1}]},
    ],
)
def test_one_plain_server_is_the_same_model_however_it_is_written(table):
    assert build_station(table).is_plain


@pytest.mark.parametrize(
    "table",
    [{"servers": 2}, {"room": 9}, {"joins": [1, 0.5]}, {"patience": {"distribution": "exponential", "rate": 2}}, LUNCH],
)
def test_each_key_makes_a_station(table):
    assert not build_station(table).is_plain


def test_a_change_of_shift_holds_from_its_own_time():
    station = build_station(LUNCH)
    assert [station.on_duty(Fraction(t)) for t in (0, 9, 10, 14, 15, 99)] == [2, 2, 0, 0, 3, 3]
    assert [station.time_on_duty(Fraction(t)) for t in (0, 4, 12, 17)] == [0, 8, 20, 26]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"server": 2}, "station.server is not a known key; did you mean servers"),
        ({"servers": 1.5}, "station.servers is 1.5; it must be a whole number"),
        ({"servers": 0}, "station.servers is 0; nobody would ever be served"),
        ({"shifts": [{"at": 5, "servers": 2}, {"at": 5, "servers": 1}]}, r"shifts\[1\].at is 5, and follows 5"),
        ({"shifts": [{"at": 5, "servers": 0}]}, r"shifts\[0\].servers is 0; the last shift"),
        ({"shifts": [{"at": -1, "servers": 2}]}, r"shifts\[0\].at is -1"),
        ({"shifts": [{"at": 1}]}, r"shifts\[0\].servers is missing"),
        ({"room": 0}, "station.room is 0"),
        ({"joins": 0.9}, r"station.joins is 0.9; .* write \[0.9\]"),
        ({"joins": [1, 90]}, r"station.joins\[1\] is 90"),
        ({"patience": 5}, "station.patience is 5; it must be a table"),
        ({"patience": {"distribution": "gamma", "shape": 2, "mean": 1}}, 'can only be "exponential"'),
        ({"patience": {"distribution": "exponential", "mean": 0}}, "station.patience.mean is 0"),
    ],
)
def test_a_bad_station_is_refused_by_its_key(table, message):
    with pytest.raises(InputError, match=message):
        build_station(table)


def test_walk_ins_are_a_window_with_a_mean():
    stream = {"edges": [0, 30, 70], "shares": [2, 1]}
    walk_ins = build_arrivals(BOOK | {"walk_ins": stream | {"mean": 3}}).timetable.walk_ins
    assert (walk_ins.mean, walk_ins.window.shares) == (3, (Fraction(2, 3), Fraction(1, 3)))
    assert build_arrivals(BOOK | {"walk_ins": stream | {"mean": 0}}) == build_arrivals(BOOK)
    with pytest.raises(InputError, match=r"arrivals\.walk_ins\.mean is missing"):
        build_arrivals(BOOK | {"walk_ins": stream})
