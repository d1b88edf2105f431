from robustdoa.notation import units


def test_units():
    assert units.hertz("2.44GHz") == units.hertz("2440 mhz") == units.hertz(2.44e9) == 2.44e9
    assert units.channel_list("2-0,5") == [2, 1, 0, 5]
    assert units.band("0:4k") == (0, 4000)
