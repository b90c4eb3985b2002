from negawatt.readers.formats.files import find_files


def test_a_glob_finds_files_in_a_folder_with_brackets(tmp_path):
    for name in ("study [2025]/a1/x.csv", "study [2025]/a3/x.csv", "study 2/a1/x.csv"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    [found] = find_files(tmp_path / "study [2025]/a[12]/*.csv")
    assert found.url.endswith("study [2025]/a1/x.csv")
