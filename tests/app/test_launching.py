"""`udov app`, `solara run`, and the wheel."""

import socket
import subprocess
import sys
import zipfile

import psutil
import pytest
from app_page import Tab
from browser import ROOT, solara_run, udov_app

from udov_mesa.cli import main


def test_the_wheel_serves_a_users_file_on_this_machine_alone(context, tmp_path):
    build = [
        sys.executable,
        "-m",
        "hatchling",
        "build",
        "-t",
        "wheel",
        "-d",
        str(tmp_path / "dist"),
    ]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    [wheel] = (tmp_path / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path)  # the server finds this copy first
    (tmp_path / "udov_mesa/_bundled/models/only-in-the-wheel.toml").write_text("n_vehicles = 7")
    markup = "<img src=x onerror=alert(1)> {{ 1 + 1 }} **cars** & lorries"
    (tmp_path / "mine.toml").write_text(f'description = "{markup}"\nroad = "ring"\nlength = 400')

    with udov_app(tmp_path, "mine.toml", "--n-vehicles", "1000", "--length", "5000") as server:
        sockets = psutil.Process(server.process.pid).net_connections()
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        tab = Tab(context, server.url)
        assert tab.read("description") == markup
        assert tab.read("jam-size") == "1000"
        tab.play_to(10)
        tab.choose("only-in-the-wheel")
        assert "open road, with N = 7" in tab.read("description")
        tab.page.close()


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
