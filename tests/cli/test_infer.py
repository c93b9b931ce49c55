import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

COUNTER = Path(__file__).parents[2] / "docs" / "examples" / "counter.csv"


def test_json_has_the_promised_keys(cli):
    data = cli("infer", COUNTER, "--json", "--compare").json
    facts = [data[key] for key in ("servers", "plausible", "discipline", "periods", "skipped_rows")]
    assert facts == [3, [3], "fcfs", 2, []] and len(data["by_period"]) == 2
    assert data["comparison"]["observed"]["W"] == data["mean_wait"] + data["mean_service"]


def test_outputs_are_written_and_agree_with_the_summary(cli, tmp_path):
    files = {"-o": tmp_path / "c.csv", "--queue": tmp_path / "q.tsv", "--plot": tmp_path / "p.png"}
    data = cli("infer", COUNTER, "--json", *(word for pair in files.items() for word in pair)).json
    customers = pl.read_csv(files["-o"], try_parse_dates=True)
    assert (customers["start"] - customers["arrival"]).dt.total_seconds().mean() == pytest.approx(
        data["mean_wait"]
    )
    assert pl.read_csv(files["--queue"], separator="\t")["waiting"].max() == data["max_queue"]
    assert files["--plot"].read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", [], "empty"),
        ("a,b\n1,2\n", [], "no arrival or departure column"),
        ("in,out\n1,2\n", ["--arrival", "inn"], "Did you mean 'in'"),
        ("in,out\n0,10\n1,5\n", ["--servers", 1], "line 3: leaves before any server is free"),
        ("in,out\n0,10\n1,\n", [], "line 3: has no departure"),
        ("in,out\n1,2\n", ["-o", "log.csv"], "files of their own"),
        ("in,out\n1,2\n", ["--plot", "p.gif"], "must end in"),
        ("in,out\n1,2\n", ["--compare"], "needs rates"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, tmp_path, monkeypatch, text, flags, message):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text(text)
    outcome = cli("infer", "log.csv", *flags)
    assert outcome.status == 2 and message in outcome.err and Path("log.csv").read_text() == text


def test_skipped_rows_are_line_numbers(cli, tmp_path):
    (tmp_path / "log.csv").write_text("Title\n\nin,out\n0,10\n\n1,\n2,12\n")
    assert cli("infer", tmp_path / "log.csv", "--skip-bad-rows", "--json").json["skipped_rows"] == [6]


@pytest.mark.thorough
def test_sympy_is_not_imported_without_the_comparison():
    code = (
        f"import sys, symq.cli; sys.exit(symq.cli.run(['infer', {str(COUNTER)!r}]) or 'sympy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_the_options_for_real_logs_reach_the_reader(cli, tmp_path):
    times = {"1,x": "01:59:00", "1,y": "01:59:00", "1,z": "03:01:00", "2,y": "03:01:00", "2,z": "03:02:00"}
    lines = ["who,what,when", *(f"{key},2025-03-30 {time}" for key, time in times.items()), "2,x,?"]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    flags = (
        "--events who,what,when --arrival x --start y --departure z --placeholder ? --timezone Europe/Berlin"
    )
    data = cli("infer", tmp_path / "log.csv", "--json", *flags.split()).json
    assert (data["mean_wait"], data["mean_service"], data["inferred"]["compared"]) == (0, 90, 2)
