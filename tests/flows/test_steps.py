import pytest
from mlflow.exceptions import MlflowException
from mlflow.protos.databricks_pb2 import INVALID_PARAMETER_VALUE

from flows.runtime.steps import command, step
from pipeline.errors import InputError, LockTimeoutError


@pytest.mark.parametrize(
    ("error", "attempts"),
    [
        (ConnectionResetError(), 3),
        (MlflowException("The request failed."), 3),
        (MlflowException("Refused.", INVALID_PARAMETER_VALUE), 1),
        (InputError("sales.csv has no dates."), 1),
        (PermissionError(), 1),
        (TimeoutError("The network is slow."), 3),
        (LockTimeoutError("Another run holds the lock."), 1),
        (KeyError("a bug"), 1),
    ],
)
def test_only_passing_faults_are_retried(prefect_api, error, attempts):
    calls = []

    @step("fail", retry_delays=(0, 0))
    def fail():
        calls.append(1)
        raise error

    with pytest.raises(type(error)):
        command("test")(lambda: fail())()
    assert len(calls) == attempts


def test_a_step_does_not_look_into_its_arguments(prefect_api):
    class Sealed(list):
        def __iter__(self):
            raise AssertionError("walked")

        def __reduce__(self):
            raise AssertionError("hashed")

    count = step("count")(lambda rows: len(rows))
    assert command("test")(lambda: count(Sealed([1, 2])))() == 2
