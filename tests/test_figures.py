from scripts.figures import write_figures

PAGE = """# Figures
<!-- measured by sample CORPUS/dev -->
old
<!-- end -->
Between.
<!-- measured by missing_module -->
kept
<!-- end -->
"""


def test_a_measurement_replaces_its_own_figures_and_one_that_fails_keeps_the_old(tmp_path, monkeypatch):
    (tmp_path / "sample.py").write_text(r"import sys; print(f'\n| F |\n|---|\n| 9\\1 |\nfrom {sys.argv[1]}')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (page := tmp_path / "page.md").write_text(PAGE)
    assert write_figures([page], tmp_path, ["nothing"]) == [] and page.read_text() == PAGE
    assert write_figures([page], tmp_path, []) == ["missing_module"]
    before, _, after = page.read_text().partition("Measured on ")
    assert before == PAGE.partition("old")[0] + f"| F |\n|---|\n| 9\\1 |\n\n- from {tmp_path}/dev\n\n"
    assert after.endswith("`python -m sample CORPUS/dev`." + PAGE.partition("old")[2])
