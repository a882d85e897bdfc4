"""Expensive functions, their store, and a server behind HTTPS."""

import csv
import json
import math
import shutil
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import mlmc_rs as mlmc

UNIT = [{"kind": "uniform", "low": 0, "high": 1, "name": "u"}]


def powers(calls, **options):
    def power(n):
        return lambda x: calls.append(n) or (x[0] ** n, x[0] > 0.5)

    return mlmc.Models({f"=x^{n}": power(n) for n in (1, 2, 3)}, UNIT, costs=[1, 8, 64], version="1", **options)


def test_a_store_serves_a_new_question_and_exports_text_as_text(tmp_path):
    calls, store = [], tmp_path / "powers.store"
    first = mlmc.run(powers(calls), budget=20_000, estimator="mlmc", store=store)
    assert first.status == "completed" and abs(first.value - 1 / 4) < 4 * first.rmse
    made = len(calls)
    plan = mlmc.dry_run(powers(calls), eps=0.001, estimator="mlmc", store=store)
    assert plan.cost > first.cost and "projected cost" in repr(plan)
    doubled = mlmc.run(powers(calls, outputs={"twice": "2*y[0]"}), budget=20_000, estimator="mlmc", store=store)
    assert doubled["twice"].value == pytest.approx(2 * first.value) and len(calls) == made
    rows = list(csv.DictReader(mlmc.export(store).splitlines()))
    assert len(rows) == made
    assert all(float(row["y[0]"]) == pytest.approx(float(row["x[0]"]) ** int(row["model"][4:])) for row in rows)
    assert all(row["model"].startswith("'=") for row in rows)


@pytest.mark.parametrize("estimator", ["auto", "blue"])
def test_several_outputs_on_several_threads(estimator):
    result = mlmc.run(powers([], outputs=2, concurrency=3), eps=0.01, estimator=estimator)
    assert result.converged and abs(result["y[0]"].value - 1 / 4) < 0.04 and abs(result["y[1]"].value - 1 / 2) < 0.04


def test_sobol_indices_of_a_sum_are_its_shares_of_variance():
    inputs = [{"kind": "normal", "mean": 0, "std": [1, 2]}, {"kind": "gamma", "shape": 5, "scale": 1}]
    outputs = {"first": {"of": "y", "statistic": "sobol"}, "total": {"of": "y", "statistic": "total-sobol"}}
    result = mlmc.run(mlmc.Models({"sum": sum}, inputs, costs=[1], outputs=outputs), eps=0.02)
    for name in outputs:
        assert [index.input for index in result[name]] == [0, 1, 2]
        assert [index.value for index in result[name]] == pytest.approx([0.1, 0.4, 0.5], abs=0.08)
    assert "input" in result.plot().svg


def test_mistakes_are_named():
    with pytest.raises(ZeroDivisionError):
        mlmc.run(mlmc.Models({"bad": lambda x: 1 // 0}, UNIT), eps=0.1)
    with pytest.raises(RuntimeError, match="not finite"):
        mlmc.run(mlmc.Models({"bad": lambda x: math.nan}, UNIT), eps=0.1)
    with pytest.raises(RuntimeError, match=r"y\[2\] is wanted"):
        mlmc.run(powers([], outputs=3), eps=0.1)
    for formula in ["x[1]", "y[-1]", "v", "t"]:
        with pytest.raises(ValueError):
            mlmc.run(powers([], outputs={"wrong": formula}), eps=0.1)
    with pytest.raises(ValueError, match="budget"):
        mlmc.run(powers([]), budget=-1)


class Guarded(BaseHTTPRequestHandler):
    """The identity, for those who have the token. Others have theirs echoed."""

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers.get("content-length", 0))) or "{}")
        reply = {"protocolVersion": 1.0, "models": ["same"], "support": {"Evaluate": True}}
        reply |= {"inputSizes": [1], "outputSizes": [1], "output": request.get("input")}
        is_known = self.headers["authorization"] == "Bearer right-secret"
        body = (json.dumps(reply) if is_known else f"unknown: {self.headers['authorization']}").encode()
        self.send_response(200 if is_known else 401)
        self.send_header("content-length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST

    def log_message(self, *_):
        pass


@pytest.mark.skipif(shutil.which("openssl") is None, reason="openssl makes the certificate")
def test_https_checks_the_server_and_never_shows_the_token(tmp_path, monkeypatch):
    command = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out own.pem -subj /CN=test"
    command += " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "own.pem", tmp_path / "key.pem")
    with ThreadingHTTPServer(("127.0.0.1", 0), Guarded) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        model = {"kind": "umbridge", "url": f"https://127.0.0.1:{server.server_port}", "name": "same", "retries": 0}
        model |= {"inputs": UNIT, "levels": [{"cost": 1}], "token_variable": "SOLVER_TOKEN"}
        trusting = {"model": model | {"certificate": tmp_path / "own.pem"}}
        monkeypatch.setenv("SOLVER_TOKEN", "right-secret")
        result = mlmc.run(trusting, budget=20, store=tmp_path / "kept")
        assert abs(result.value - 0.5) < 4 * result.rmse and b"secret" not in (tmp_path / "kept").read_bytes()
        with pytest.raises(RuntimeError, match="certificate"):
            mlmc.run({"model": model}, budget=20)
        monkeypatch.setenv("SOLVER_TOKEN", "wrong-secret")
        with pytest.raises(RuntimeError, match="401: unknown: Bearer <token>$"):
            mlmc.run(trusting, budget=20)
        server.shutdown()


def test_data_makes_functions_a_posterior():
    prior = [{"name": "m", "kind": "normal", "mean": 0, "std": 1}]
    levels = {"rough": lambda x: 1.05 * x[0], "exact": lambda x: x[0]}
    result = mlmc.run(mlmc.Models(levels, prior, costs=[1, 30], data=[1], noise=0.5, draws=5), eps=0.01)
    assert result.converged and abs(result["m"].value - 0.8) < 0.045
    assert result.posterior.r_hat < 1.1 and len(result.posterior.draws) == 5


def test_a_pde_is_a_dict_and_its_field_has_arrays():
    source = {"name": "a", "kind": "uniform", "low": 0, "high": 4}
    model = {"kind": "elliptic", "domain": [0, 1], "source": "a", "inputs": [source]}
    result = mlmc.run({"model": model, "outputs": {"field": {"of": "u", "points": 4}}}, eps=0.003)
    field = result["field"]
    assert field.value == pytest.approx(field.x * (1 - field.x), abs=4.5 * 0.003)
    assert "<svg" in result._repr_html_()
