from scripts import assert_learned, output


def test_the_example_learns():
    assert_learned(output("pyg_links.py", "--updates", 150, "--episodes", 30))
