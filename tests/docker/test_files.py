import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from mlflow.server.security_utils import is_allowed_host_header, should_block_cors_request

DOCKER = Path(__file__).parents[2] / "docker"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]


def complaints(tool, *arguments):
    done = subprocess.run([Path(sys.executable).with_name(tool), *arguments], capture_output=True, text=True)
    return done.stdout + done.stderr if done.returncode else None


def test_the_dockerfile_passes_hadolint():
    assert complaints("hadolint", DOCKER / "Dockerfile") is None


def test_the_compose_file_follows_the_specification():
    assert complaints("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DOCKER / "compose.yaml") is None


def test_the_image_is_not_run_as_root_and_its_sources_are_in_the_context():
    lines = [line.split() for line in (DOCKER / "Dockerfile").read_text().splitlines() if line]
    assert int([line[1] for line in lines if line[0] == "USER"][-1]) > 0
    copied = {path for line in lines if line[0] == "COPY" and not line[1].startswith("--") for path in line[1:-1]}
    admitted = {line[1:] for line in (DOCKER / "Dockerfile.dockerignore").read_text().split() if line[0] == "!"}
    assert copied == admitted
    assert all((DOCKER.parent / path).exists() for path in copied)


def test_services_are_checked_reachable_only_locally_and_have_no_default_password():
    assert set(SERVICES) == {"postgres", "prefect", "mlflow", "runner"}
    for service in SERVICES.values():
        assert service["healthcheck"]["test"]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        passwords = [value for key, value in service["environment"].items() if "PASSWORD" in key]
        assert all(value is None or value.startswith("${POSTGRES_PASSWORD:?") for value in passwords)


def test_no_other_site_may_call_prefect():
    variables = SERVICES["prefect"]["environment"]
    assert variables["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] == "http://127.0.0.1:4200,http://localhost:4200"
    assert variables["PREFECT_SERVER_CSRF_PROTECTION_ENABLED"] == "true"


@pytest.mark.parametrize(
    ("host", "origin", "without_proxy", "with_proxy"),
    [
        ("mlflow:5000", "", True, True),
        ("localhost:15000", "http://localhost:15000", True, True),
        ("127.0.0.1", "http://127.0.0.1", True, True),
        ("mlflow.example:8443", "https://mlflow.example:8443", False, True),
        ("localhost:5000", "https://elsewhere.example", False, False),
        ("elsewhere.example:5000", "", False, False),
    ],
)
def test_mlflow_lets_in_a_tunnel_and_the_named_proxy(host, origin, without_proxy, with_proxy):
    def lets_in(**variables):
        words = [re.sub(r"\$\{(\w+):-}", lambda found: variables.get(found[1], ""), word) for word in command]
        options = {name: value.split(",") for name, _, value in (word.partition("=") for word in words)}
        blocked = should_block_cors_request(origin, "POST", options["--cors-allowed-origins"])
        return is_allowed_host_header(options["--allowed-hosts"], host) and not blocked

    command = SERVICES["mlflow"]["command"]
    assert lets_in() == without_proxy
    assert (
        lets_in(MLFLOW_PROXY_HOST="mlflow.example:8443", MLFLOW_PROXY_ORIGIN="https://mlflow.example:8443")
        == with_proxy
    )


def test_the_documented_upgrade_names_mlflows_database():
    (uri,) = (word.partition("=")[2] for word in SERVICES["mlflow"]["command"] if word.startswith("--backend"))
    assert f"run --rm mlflow mlflow db upgrade {uri}\n" in (DOCKER.parent / "docs" / "deployment.md").read_text()
