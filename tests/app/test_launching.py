"""`udov app`, `solara run`, and the wheel."""

import socket
import subprocess
import sys
import zipfile

import pytest
from app_page import Tab
from browser import ROOT, solara_run, udov_app

from udov_mesa.cli import main


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    [wheel] = folder.glob("*.whl")
    return wheel


def test_the_wheel_holds_the_ready_models_the_page_and_its_scripts(wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name.replace("udov_mesa/_bundled/", "") for name in archive.namelist()}
    for pattern in ("models/**/*.toml", "visualization/*.py", "udov_mesa/**/*.js"):
        needed = {path.relative_to(ROOT).as_posix() for path in ROOT.glob(pattern)}
        assert needed
        assert needed <= held


@pytest.mark.exhaustive
def test_the_wheel_serves_a_users_file(wheel, context, tmp_path):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path)  # the server finds this copy first
    (tmp_path / "udov_mesa/_bundled/models/only-in-the-wheel.toml").write_text("n_vehicles = 7")
    markup = "<img src=x onerror=alert(1)> {{ 1 + 1 }} **cars** & lorries"
    (tmp_path / "mine.toml").write_text(f'description = "{markup}"\nroad = "ring"\nlength = 400')

    with udov_app(tmp_path, "mine.toml", "--n-vehicles", "1000", "--length", "5000") as server:
        tab = Tab(context, server.url)
        assert tab.read("description") == markup
        assert tab.read("jam-size") == "1000"
        tab.play_to(10)
        tab.choose("only-in-the-wheel")
        assert "open road, with N = 7" in tab.read("description")
        tab.page.close()


@pytest.mark.exhaustive
def test_solara_run_serves_the_app_and_calls_nobody(context, tmp_path):
    with solara_run(ROOT / "visualization" / "app.py", tmp_path) as server:
        tab = Tab(context, server.url)
        tab.play_to(20)
        assert int(tab.read("jam-size")) > 0
        assert tab.page.title() == "udOV traffic"
        tab.page.close()


def test_a_port_in_use_gets_a_clear_message(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["app", "--no-open", "--port", str(port)]) == 1
    assert f"Port {port} is in use" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--n-vehicles 20001 --length 200000", "at most 20,000 in the browser"),
        ("--n-vehicles 400", "at most the ring's length, 299"),
        ("--port 70000", "--port must be a whole number from 0 to 65,535"),
        ("--host=", "--host needs an address"),
        ("--allow-host=*", "--allow-host needs one name"),
        ("--allow-host=a.org,b.org", "--allow-host needs one name"),
        ("ring-jan", "Did you mean 'ring-jam'?"),
    ],
)
def test_bad_arguments_are_refused_before_a_server_starts(capsys, arguments, message):
    assert main(["app", "--no-open", *arguments.split()]) == 1
    assert message in capsys.readouterr().err
