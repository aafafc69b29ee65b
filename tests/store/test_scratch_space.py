from pipeline.store.scratch_space import scratch_space


def test_a_run_removes_its_own_space_and_that_of_killed_runs_but_not_a_living_ones(tmp_path):
    killed = tmp_path / "scratch" / "killed"
    killed.mkdir(parents=True)
    (killed / "part").write_text("left behind")
    with scratch_space(tmp_path) as living:
        kept = living.keep("in use")
        assert not killed.exists()
        with scratch_space(tmp_path) as other:
            assert other.folder != living.folder
        assert kept.load() == "in use"
    assert not list((tmp_path / "scratch").iterdir())
