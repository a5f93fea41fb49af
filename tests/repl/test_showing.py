from cli_support import cli


def test_a_rate_for_each_km_says_so_until_it_meets_a_length():
    script = "type cable: failure_rate 0.04 /km/yr, active_rate 0.02 /km/yr, mttr 30 h\nbus 1\nbus 2\n"
    script += "line L from 1 to 2: x 0.1 pu, type cable, length 5 km\n"
    of_type, of_line = (cli("repl", stdin=f"{script}show {name}\n")[1] for name in ("cable", "L"))
    assert "0.04 /km/yr" in of_type and "0.02 /km/yr" in of_type
    assert "/km" not in of_line and {"0.2", "0.1"} <= set(of_line.split())
