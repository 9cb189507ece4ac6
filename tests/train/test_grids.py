from itertools import pairwise

import numpy as np
import pytest

from train.metrics.grids import CLARKE_LINES, cg_ega, cg_ega_ranges, clarke_zones, parkes_zones

ACCURATE, BENIGN, ERRONEOUS = range(3)


def letters(grid, pairs, *options):
    truth, guess = np.array(pairs, dtype=float).T
    return "".join("ABCDE"[zone] for zone in grid(truth, guess, *options))


def verdict(*values):
    return cg_ega(*np.array(values, dtype=float)[:, None]).item()


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        ([(100, 119), (100, 120), (100, 121)], "AAB"),
        ([(100, 81), (100, 80), (100, 79)], "AAB"),
        ([(50, 69), (50, 70), (50, 71)], "ADD"),
        ([(65, 77), (65, 78), (65, 79)], "AAD"),
        ([(69, 40), (70, 40), (71, 40)], "ABB"),
        ([(69, 120), (70, 120), (71, 120)], "DBB"),
        ([(50, 179), (50, 180), (50, 181)], "DEE"),
        ([(69, 250), (70, 250), (71, 250)], "EEC"),
        ([(100, 209), (100, 210), (100, 211)], "BCC"),
        ([(289, 420), (290, 420), (291, 420)], "CCB"),
        ([(160, 43), (160, 42), (160, 41)], "BCC"),
        ([(179, 50), (180, 50), (181, 50)], "CEE"),
        ([(200, 71), (200, 70), (200, 69)], "BEE"),
        ([(300, 71), (300, 70), (300, 69)], "DEE"),
        ([(239, 120), (240, 120), (241, 120)], "BDD"),
        ([(300, 181), (300, 180), (300, 179)], "BDD"),
    ],
)
def test_clarke_before_on_and_after_each_boundary(pairs, expected):
    assert letters(clarke_zones, pairs) == expected


def test_every_drawn_clarke_line_parts_two_zones():
    for line in CLARKE_LINES:
        for start, end in pairwise(np.array(line)):
            across = (end - start)[::-1] * [1, -1] * 1e-4
            for point in np.linspace(start, end, 20)[1:-1]:
                one_side, other_side = letters(clarke_zones, [point - across, point + across])
                assert one_side != other_side, point


def test_the_drawn_clarke_lines_leave_no_boundary_out():
    centres = np.arange(1.1, 400, 2)
    truth, guess = np.meshgrid(centres, centres)
    zones = clarke_zones(truth, guess)
    changes = (zones[:-1, :-1] != zones[1:, :-1]) | (zones[:-1, :-1] != zones[:-1, 1:])
    edges = (truth + 1j * guess)[:-1, :-1][changes]
    drawn = np.concatenate(
        [np.linspace(*ends, 200) @ [1, 1j] for line in CLARKE_LINES for ends in pairwise(line)]
    )
    assert np.abs(edges[:, None] - drawn).min(axis=1).max() < 3


# The middle of every published segment, by the two zones that it parts.
@pytest.mark.parametrize(
    ("diabetes_type", "zones", "midpoints"),
    [
        (1, "AB", [(15, 50), (85, 110), (210, 275), (355, 465)]),
        (1, "AB", [(50, 15), (110, 87.5), (277.5, 222.5), (467.5, 375)]),
        (1, "BC", [(15, 60), (40, 70), (60, 95), (165, 330), (120, 15), (190, 80), (405, 190)]),
        (1, "CD", [(12.5, 100), (37.5, 112.5), (65, 170), (102.5, 382.5), (250, 20), (400, 95)]),
        (1, "DE", [(17.5, 152.5), (42.5, 352.5)]),
        (2, "AB", [(15, 50), (130, 190), (335, 440), (50, 15), (70, 55), (210, 155), (440, 340)]),
        (2, "BC", [(15, 60), (155, 305), (175, 65), (405, 190)]),
        (2, "CD", [(12.5, 80), (30, 85), (80, 320), (250, 20), (330, 75), (480, 135)]),
        (2, "DE", [(17.5, 200), (42.5, 375)]),
    ],
)
def test_parkes_before_on_and_after_each_boundary(diabetes_type, zones, midpoints):
    milder, worse = zones
    for point in np.array(midpoints):
        outwards = np.sign(point[1] - point[0]) * np.array([-0.01, 0.01])
        pairs = [point - outwards, point, point + outwards]
        assert letters(parkes_zones, pairs, diabetes_type) == milder + milder + worse, point


def test_parkes_lines_run_on_past_550():
    assert letters(parkes_zones, [(580, 719), (580, 721), (715, 601), (715, 599)], 1) == "ABAB"


def test_parkes_refuses_an_unknown_diabetes_type():
    with pytest.raises(ValueError, match="1 or 2"):
        letters(parkes_zones, [(100, 100)], 3)


def test_cg_ega_ranges_include_their_upper_limits():
    assert cg_ega_ranges(np.array([40, 70, 70.1, 180, 180.1])).tolist() == [0, 0, 1, 1, 2]


@pytest.mark.parametrize(
    ("truth_rate", "guess_rate", "hypo_eu_hyper"),
    [
        pytest.param(0, 0, [ACCURATE] * 3, id="A"),
        pytest.param(1.1, 4, [ACCURATE] * 3, id="B"),
        pytest.param(0, 3, [BENIGN] * 3, id="upper C"),
        pytest.param(0, -3, [BENIGN] * 3, id="lower C"),
        pytest.param(-3, 0, [ERRONEOUS, BENIGN, BENIGN], id="upper D"),
        pytest.param(3, 0, [BENIGN, BENIGN, ERRONEOUS], id="lower D"),
        pytest.param(-2, 2, [ERRONEOUS] * 3, id="upper E"),
        pytest.param(2, -2, [BENIGN, ERRONEOUS, ERRONEOUS], id="lower E"),
    ],
)
def test_cg_ega_matrix(truth_rate, guess_rate, hypo_eu_hyper):
    def verdicts(*pairs):
        return [verdict(*pair, truth_rate, guess_rate) for pair in pairs]

    assert verdicts((60, 60), (120, 120), (250, 250)) == hypo_eu_hyper
    assert verdicts((120, 190), (250, 350)) == hypo_eu_hyper[1:]
    zones_c_to_e = verdicts((100, 300), (200, 390), (50, 130), (300, 120), (50, 250), (300, 40))
    assert zones_c_to_e == [ERRONEOUS] * 6


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("rates_on_the_line", "rates_past_it", "expected"),
    [
        ((0, 2), (0, 2.1), (ACCURATE, BENIGN)),
        ((1, 3.5), (1.1, 3.5), (BENIGN, ACCURATE)),
        ((2, 0), (2.1, 0), (ACCURATE, BENIGN)),
        ((3.5, 1), (3.5, 1.1), (BENIGN, ACCURATE)),
        ((-1, 3), (-1.1, 3), (BENIGN, ERRONEOUS)),
        ((-3, 1), (-3, 1.1), (BENIGN, ERRONEOUS)),
    ],
)
def test_cg_ega_rate_boundaries(sign, rates_on_the_line, rates_past_it, expected):
    both = sign * np.array([rates_on_the_line, rates_past_it])
    assert tuple(verdict(120, 120, *rates) for rates in both) == expected


@pytest.mark.parametrize(
    ("rate", "upper_mgdl", "lower_mgdl"),
    [(-2.1, 20, 0), (-2, 10, 0), (-1.1, 10, 0), (-1, 0, 0), (1, 0, 0), (2, 0, 10), (2.1, 0, 20)],
)
def test_cg_ega_widens_only_the_trailing_side(rate, upper_mgdl, lower_mgdl):
    def below_and_above(truth, limit):
        return [verdict(truth, limit + nudge, rate, rate) for nudge in (-0.1, 0.1)]

    for truth, limit in [(50, 70), (65, 78), (100, 210)]:
        assert below_and_above(truth, limit + upper_mgdl) == [ACCURATE, ERRONEOUS]
    for truth, limit in [(160, 42), (200, 70), (300, 180)]:
        assert below_and_above(truth, limit - lower_mgdl) == [ERRONEOUS, ACCURATE]


def test_cg_ega_grades_a_truth_of_70_as_a_low():
    assert [verdict(70, guess, 0, 0) for guess in (40, 84, 85)] == [ACCURATE, ACCURATE, ERRONEOUS]


@pytest.mark.parametrize("shape", [(0,), (2, 3)])
def test_grids_keep_the_shape(shape):
    level, rate = np.full(shape, 100.0), np.zeros(shape)
    assert clarke_zones(level, level).shape == shape
    assert parkes_zones(level, level, 2).shape == shape
    assert cg_ega(level, level, rate, rate).shape == shape


def test_grids_refuse_missing_values():
    with pytest.raises(ValueError, match="guess holds NaN"):
        letters(clarke_zones, [(100, np.nan)])
    with pytest.raises(ValueError, match="truth holds NaN"):
        letters(parkes_zones, [(np.inf, 100)], 1)
    with pytest.raises(ValueError, match="guess_rate holds NaN"):
        verdict(100, 100, 0, np.nan)


def test_clarke_agrees_with_methcomp():
    methcomp = pytest.importorskip("methcomp")
    truth, guess = np.random.default_rng(0).uniform(1, 400, (2, 20_000))
    theirs = methcomp.clarkezones(truth, guess, "mgdl", numeric=True)
    np.testing.assert_array_equal(clarke_zones(truth, guess), theirs)


@pytest.mark.parametrize("diabetes_type", [1, 2])
def test_parkes_agrees_with_methcomp(diabetes_type):
    methcomp = pytest.importorskip("methcomp")
    truth, guess = np.random.default_rng(0).uniform(1, 530, (2, 2_000))
    expected = np.array(methcomp.parkeszones(diabetes_type, truth, guess, "mgdl", numeric=True))
    if diabetes_type == 1:
        # methcomp ends the lower D line at (550, 161.3), not (550, 150), so its D takes some C.
        along = (truth - 250) / 300
        expected[
            (along > 0) & (guess > 40 + 110 * along) & (guess < 40 + (121 + 1 / 3) * along)
        ] = 2
    np.testing.assert_array_equal(parkes_zones(truth, guess, diabetes_type), expected)
