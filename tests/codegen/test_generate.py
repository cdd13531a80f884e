from pollsym.codegen.generate import regenerate


def test_stale_missing_and_orphaned_kernels_are_found_and_mended(tmp_path, monkeypatch):
    monkeypatch.setattr("pollsym.codegen.generate.families", lambda: ["lcfs", "mva"])
    regenerate(tmp_path)
    assert regenerate(tmp_path, check=True) == {}
    (tmp_path / "lcfs.py").rename(tmp_path / "old.py")
    (tmp_path / "mva.py").write_text("# edited")
    faults = {"lcfs.py": "missing", "mva.py": "stale", "old.py": "orphaned"}
    (tmp_path / "mva_loops.py").write_text("# edited")
    faults["mva_loops.py"] = "stale"
    assert regenerate(tmp_path, check=True) == faults
    assert regenerate(tmp_path) == faults
    assert regenerate(tmp_path, check=True) == {}
