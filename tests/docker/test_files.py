import subprocess
import sys
from pathlib import Path

import yaml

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
