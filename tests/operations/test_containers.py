"""docker/, as far as it can be checked without a container engine."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from rvpd.tools.launch import LocalDaemon
from rvpd.transport.endpoints import HTTP
from rvpd.transport.web import TEXT, WebServer
from support import rvpsim

DOCKER = Path(__file__).parents[2] / "docker"
DOCKERFILE = (DOCKER / "Dockerfile").read_text().replace("\\\n", "")


def instruction(name):
    return json.loads(re.search(rf"^{name} .*?(\[.*\])$", DOCKERFILE, re.MULTILINE)[1])


def health_check(address):
    _, flag, code = instruction("HEALTHCHECK")
    assert HTTP in code
    return subprocess.run([sys.executable, flag, code.replace(HTTP, address)], capture_output=True, text=True)


def soak_script(folder, engines, *arguments, failing="none", **variables):
    """Run soak.sh where the only engines are stand-ins that print their arguments."""
    for program in ("bash", "dirname"):
        (folder / program).symlink_to(shutil.which(program))
    for name in engines:
        (folder / name).write_text(f'#!/bin/sh\necho {name} "$@"\ntest "$1" != {failing}\n')
        os.chmod(folder / name, 0o755)
    env = {"PATH": str(folder), **variables}
    return subprocess.run([DOCKER / "soak.sh", *arguments], env=env, capture_output=True, text=True)


def test_the_constraints_pin_every_dependency_within_its_floor_and_only_where_they_were_tested():
    lines = (DOCKER.parent / "constraints.txt").read_text().splitlines()
    pins = {canonicalize_name(pin.name): pin for pin in (Requirement(x) for x in lines if x[0] != "#")}
    project = tomllib.loads((DOCKER.parent / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, [*project["dependencies"], "llvmlite"]):
        (exact,) = pins[canonicalize_name(needed.name)].specifier
        assert exact.operator == "=="
        assert exact.version in needed.specifier
    image = {"python_version": re.search(r"BASE=python:([\d.]+)", DOCKERFILE)[1], "sys_platform": "linux"}
    assert all(pin.marker.evaluate(image) and not pin.url for pin in pins.values())
    assert not any(pin.marker.evaluate(image | {"python_version": "3.99"}) for pin in pins.values())
    assert "--constraint /source/constraints.txt" in DOCKERFILE


def test_the_health_check_passes_a_ready_daemon():
    with LocalDaemon("--workers", 1) as daemon:
        assert health_check(daemon.http).returncode == 0


def test_the_health_check_fails_with_the_daemons_reason():
    routes = {"/healthz": lambda: (200, TEXT, b"ok"), "/readyz": lambda: (503, TEXT, b"draining")}
    done = health_check(WebServer("127.0.0.1:0", routes).address)
    assert (done.returncode, done.stderr) == (1, "draining\n")


def test_the_default_command_serves_on_the_exposed_ports():
    settings = json.loads(rvpsim(*instruction("CMD"), "--check").stdout)
    ports = [settings[key].rpartition(":")[2] for key in ("ingest", "publish", "metrics")]
    assert f"\nEXPOSE {' '.join(ports)}\n" in DOCKERFILE


def test_the_commands_of_the_compose_file_use_flags_that_exist():
    commands = re.findall(r"command: \[(\w+), (.*)\]", (DOCKER / "compose.yml").read_text())
    assert [name for name, _ in commands] == ["replay", "view", "soak"]
    for name, arguments in commands:
        known = re.findall(r"--[\w-]+", rvpsim(name, "--help").stdout)
        assert set(re.findall(r"--[\w-]+", arguments)) <= set(known)


def test_the_soak_is_confined_and_takes_its_variables(tmp_path):
    variables = {"DURATION": "7", "BASE": "mine", "BUILD_FLAGS": "--one --two", "RUN_FLAGS": "--three"}
    done = soak_script(tmp_path, ["docker", "podman"], "--json", **variables)
    assert done.stderr.startswith("podman build ")
    assert done.stderr.endswith(" --build-arg BASE=mine --format docker --one --two .\n")
    assert done.stdout.startswith("podman run --rm --read-only --network none ")
    assert done.stdout.endswith(" --three rvpsim soak --duration 7 --radars 8 --faults --json\n")


def test_a_soak_that_fails_under_docker_fails_the_script(tmp_path):
    done = soak_script(tmp_path, ["docker"], failing="run")
    assert (done.returncode, done.stderr) == (1, "docker build --file docker/Dockerfile --tag rvpsim .\n")


def test_a_failed_build_does_not_soak_an_old_image(tmp_path):
    done = soak_script(tmp_path, ["docker"], failing="build")
    assert (done.returncode, done.stdout) == (1, "")


def test_without_an_engine_the_script_says_so(tmp_path):
    done = soak_script(tmp_path, [])
    assert (done.returncode, done.stderr) == (2, "soak.sh: neither podman nor docker is installed\n")
