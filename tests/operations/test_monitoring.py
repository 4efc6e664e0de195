"""The files in config/, against the real Prometheus and a live daemon."""

import json
import math
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pytest

from rvpd import Sender
from rvpd.client.probe import Probe
from rvpd.tools.launch import LocalDaemon
from rvpsim.model.result import FAULTS
from rvpsim.pipeline.history.noise_estimates import MISMATCH_LIMIT_DB
from support import radial, weather

ROOT = Path(__file__).parents[2]
CONFIG = ROOT / "config"
RULES = (CONFIG / "prometheus/alerts.yml").read_text()
ALERTS = re.findall(r"- alert: (\w+)", RULES)
RULE_TESTS = Path(__file__).with_name("alerts_test.yml")


def installed(program):
    return shutil.which(program) or pytest.skip(f"{program} is not installed")


def promtool(*arguments, **options):
    done = subprocess.run([installed("promtool"), *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


class Live:
    """A daemon with one radar, and a Prometheus that scrapes it."""

    def __init__(self, daemon, sender, address):
        self.daemon, self._sender, self._prometheus = daemon, sender, Probe(address)
        self._rng = np.random.default_rng(0)

    def feed(self):
        near_rain = weather(self._rng, 17, 1862, np.where(np.arange(1862) < 40, 25, -99), rhohv=0.995)
        self._sender.send(radial(*near_rain, radar="KOUN", seq=self._sender.sent))

    def api(self, path, **parameters):
        status, text = self._prometheus.get(f"/api/v1/{path}?{urlencode(parameters)}")
        assert status == 200, text
        return json.loads(text)["data"]

    def values(self, query):
        return [float(series["value"][1]) for series in self.api("query", query=query)["result"]]

    def feed_until(self, condition):
        deadline_s = time.monotonic() + 90
        while not condition():
            assert time.monotonic() < deadline_s, "Prometheus did not get there"
            self.feed()
            time.sleep(0.1)

    def ready(self):
        try:
            return self._prometheus.get("/-/ready")[0] == 200
        except OSError:
            return False


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    program = installed("prometheus")
    folder = shutil.copytree(CONFIG / "prometheus", tmp_path_factory.mktemp("monitoring") / "prometheus")
    settings, targets = folder / "prometheus.yml", folder / "targets.yml"
    settings.write_text(re.sub(r"_interval: \w+", "_interval: 1s", settings.read_text()))
    with LocalDaemon("--workers", 1) as daemon, Sender(daemon.ingest) as sender:
        targets.write_text(targets.read_text().replace("127.0.0.1:9555", daemon.http))
        with socket.create_server(("127.0.0.1", 0)) as free:
            address = f"127.0.0.1:{free.getsockname()[1]}"
        flags = f"--config.file={settings}", f"--storage.tsdb.path={folder / 'data'}", "--log.level=warn"
        with subprocess.Popen([program, *flags, f"--web.listen-address={address}"]) as prometheus:
            try:
                live = Live(daemon, sender, address)
                live.feed_until(live.ready)
                live.feed_until(lambda: live.values("rate(rvpsim_radials_published_total[1m]) > 0"))
                live.feed_until(lambda: live.values("rvpsim_system_phidp_degrees"))
                yield live
            finally:
                prometheus.kill()


def test_promtool_passes_the_scrape_configuration_and_the_rules():
    promtool("check", "config", CONFIG / "prometheus/prometheus.yml")


def test_the_alerts_fire_when_they_should_and_only_then():
    promtool("test", "rules", RULE_TESTS)


def test_every_alert_has_a_unit_test_and_advice_for_the_operator():
    tests, manual = RULE_TESTS.read_text(), (ROOT / "docs/alerts.md").read_text()
    assert set(re.findall(r"- alertname: (\w+)", tests)) == set(ALERTS)
    assert set(re.findall(r"^\| `(Rvpsim\w+)`", manual, re.MULTILINE)) == set(ALERTS)


def test_every_receiver_fault_has_an_alert():
    assert re.findall(r'kind="(\w+)"', RULES) == list(FAULTS)


def test_the_noise_alert_has_the_limit_of_the_daemons_own_warning():
    assert f"rvpsim_noise_mismatch_db > {MISMATCH_LIMIT_DB} " in RULES


def test_promtool_passes_a_live_daemons_metrics(live):
    promtool("check", "metrics", input=live.daemon.get("/metrics")[1])


def test_prometheus_counts_the_radials_that_were_sent(live):
    assert live.values('up{job="rvpsim"}') == [1]
    (published,) = live.values("rvpsim_radials_published_total")
    assert 0 < published <= live.daemon.metrics()["rvpsim_radials_received_total"]


def test_the_manual_lists_exactly_the_metrics_that_the_daemon_has(live):
    exported = re.findall(r"^# TYPE (rvpsim_\w+)", live.daemon.get("/metrics")[1], re.MULTILINE)
    listed = re.findall(r"^\| `(rvpsim_\w+)", (ROOT / "docs/metrics.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(exported)


def test_every_metric_that_an_alert_reads_is_scraped(live):
    names = set(re.findall(r"\b(?:rvpsim|process)_\w+", RULES))
    assert len(names) > 10
    assert [name for name in names if not live.values(name)] == []


def test_every_dashboard_query_returns_data(live):
    dashboard = json.loads((CONFIG / "grafana/rvpsim.json").read_text())
    variables = {"$instance": live.daemon.http, "$radar": "KOUN", "$__rate_interval": "1m", "$__range": "30m"}

    def filled(query):
        return re.sub(r"\$\w+", lambda name: variables[name[0]], query)

    for variable in dashboard["templating"]["list"][1:]:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", filled(variable["query"])).groups()
        assert live.api(f"label/{label}/values", **{"match[]": series}) == [variables[f"${label}"]]
    queries = [filled(target["expr"]) for panel in dashboard["panels"] for target in panel["targets"]]
    assert len(queries) > 20
    answers = {query: live.values(query) for query in queries}
    assert [query for query, got in answers.items() if not got or not all(map(math.isfinite, got))] == []


def test_a_killed_worker_raises_its_alert_in_prometheus(live):
    firing = 'ALERTS{alertname="RvpsimWorkerRestarted",alertstate="firing"}'
    assert live.values(firing) == []
    live.daemon.workers()[0].kill()
    live.daemon.wait_for(lambda now: now["rvpsim_worker_restarts_total"] and now["rvpsim_workers_ready"])
    live.feed_until(lambda: live.values(firing))
    assert live.values("rvpsim_worker_restarts_total") == [1]


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "rvpsim.service"
    # systemd also checks that the program exists.
    text = (CONFIG / "systemd/rvpsim.service").read_text()
    unit.write_text(text.replace("/opt/rvpsim/bin/rvpsim", f"{sys.executable} -m rvpd"))
    done = subprocess.run([installed("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert unit.name not in done.stderr  # An unknown key is only a warning.
