import subprocess
import sysconfig
from pathlib import Path

import pandas as pd
import pytest

import itlib
from itlib._cli import main

WORLD = itlib.simulate(30, 160, seed=1)
PRICES = WORLD.prices.rename(columns={"S01": "=1+1"}).assign(SPX=(1 + WORLD.benchmark).cumprod())


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv")

    def run(line, code=0):
        try:
            found = main(line.split())
        except SystemExit as stop:
            found = stop.code
        out, err = capsys.readouterr()
        assert found == code, err
        assert not code or (err.startswith("itlib: error: ") and err.count("\n") == 1)
        return err if code else out + err

    return run


def test_track_prints_and_saves_what_the_package_finds(run):
    out = run(
        "track prices.csv --benchmark spx --max-assets 8 --max-weight 20% --must-hold =1+1 "
        "--output w.csv"
    )
    market = itlib.read_market("prices.csv", "SPX")
    fund = itlib.track(market, itlib.Constraints(max_assets=8, max_weight=0.2, must_hold="=1+1"))
    saved = pd.read_csv("w.csv", index_col="asset")["weight"]
    assert saved.to_dict() == pytest.approx(fund.weights.rename({"=1+1": "'=1+1"}).to_dict())
    error = (fund.returns(market) - market.benchmark).std() * 252**0.5
    assert f"{error:.2%} a year" in out and all(f"{w:.2%}" in out for w in fund.weights)


def test_track_prints_every_holding_of_a_large_portfolio(run):
    world = itlib.simulate(80, 200)
    world.prices.assign(SPX=(1 + world.benchmark).cumprod()).to_csv("large.csv")
    out = run("track large.csv --benchmark SPX")
    assert all(name in out for name in world.assets)


def test_track_makes_orders_within_sector_bounds(run):
    WORLD.sectors.rename_axis("ticker").to_csv("sectors.csv")
    run(
        "track prices.csv --benchmark SPX --ucits --sectors sectors.csv --min-sector 0.1 "
        "--window 100 --capital 500000 --lot-size 10 --cost 0.1% --output orders.xlsx"
    )
    orders = pd.read_excel("orders.xlsx", engine="openpyxl", index_col="asset")
    assert (orders["order"] % 10 == 0).all() and orders[["amount", "cost"]].sum().sum() <= 500_000
    assert orders["weight"].groupby(WORLD.sectors).sum().min() >= 0.1 >= orders["weight"].max()


def test_backtest_saves_its_summary_and_plots(run):
    out = run(
        "backtest prices.csv --benchmark SPX --max-assets 8 --window 60 --hold 30 --cost 0.001 "
        "--method greedy --output b.xlsx --plots figures"
    )
    given = itlib.read_market("prices.csv", "SPX"), itlib.Constraints(max_assets=8), itlib.Greedy()
    result = itlib.backtest(*given, window=60, hold=30, costs=itlib.Costs(proportional=0.001))
    assert repr(result.summary()) in out
    saved = pd.read_excel("b.xlsx", engine="openpyxl", sheet_name=None, index_col=0)
    assert saved["returns"]["fund"].tolist() == pytest.approx(result.returns.tolist())
    assert [file.read_bytes()[:4] for file in Path("figures").iterdir()] == [b"\x89PNG"] * 3
    assert "Fitted on 106 periods" in run("backtest prices.csv --benchmark SPX --max-assets 5")


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("track absent.csv", 1, "no file, folder or data set"),
        ("track hangseng", 1, "did you mean hang_seng?"),
        ("track prices.csv --benchmark SP", 1, "as in --benchmark SPX"),
        ("track days.csv --benchmark SPX", 1, "pass --dayfirst or --monthfirst"),
        ("track prices.csv --benchmark SPX --max-assets 8 --max-weight 0.1", 1, "at least 10"),
        ("track prices.csv --benchmark SPX --max-weight 10", 1, "0.05 for 5%"),
        ("track prices.csv --benchmark SPX --max-sector 0.2", 1, "pass --sectors FILE"),
        ("track prices.csv --benchmark SPX --start 1990 --end 1991", 1, "runs from 2015"),
        ("track prices.csv --benchmark SPX --output prices.csv", 1, "would overwrite"),
        ("track prices.csv --benchmark SPX --output no/w.csv", 1, "does not exist"),
        ("track prices.csv --benchmark SPX --output w.doc", 1, "names no format"),
        ("backtest prices.csv --benchmark SPX --window 500", 1, "--window 500 and --hold 1 need"),
        ("track prices.csv --max-assets many", 2, "--max-assets"),
        ("data nikkei", 1, "Did you mean 'nikkei225'"),
    ],
)
def test_an_error_is_one_line_and_changes_no_file(run, line, code, message):
    PRICES[:6].to_csv("days.csv", date_format="%d/%m/%Y")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    assert message in run(line, code)
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_a_warning_is_one_line_too(run):
    PRICES.assign(S02=PRICES["S02"] / ([1] * 50 + [2] * 110)).to_csv("split.csv")
    assert "\nitlib: warning: a jump looks like" in run("track split.csv --benchmark SPX")


@pytest.mark.data("hang_seng")
def test_fetched_data_work_offline(run, monkeypatch, tmp_path):
    assert all(name in run("data") for name in itlib.catalogue().index)
    run("data hang_seng --fetch class")
    for name, value in (("DATA", tmp_path / "class"), ("CACHE", tmp_path), ("OFFLINE", 1)):
        monkeypatch.setenv(f"ITLIB_{name}", str(value))
    assert "holds 5 assets" in run("track hang_seng --max-assets 5")
    assert "1 of 2 files could not be fetched" in run("data hang_seng dax100 --fetch class", 1)


def test_the_installed_demo_needs_no_data(monkeypatch, tmp_path):
    for name, value in (("DATA", ""), ("CACHE", tmp_path), ("OFFLINE", 1)):
        monkeypatch.setenv(f"ITLIB_{name}", str(value))
    command = [Path(sysconfig.get_path("scripts"), "itlib"), "demo"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "tracking_error" in done.stdout and not done.stderr


def test_a_file_named_from_the_home_folder_is_not_overwritten(run, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert "would overwrite" in run("track ~/prices.csv --benchmark SPX --output ~/prices.csv", 1)
    assert "read as a ticker" in run("track ~ --benchmark SPX --output ~/weights.csv", 1)
