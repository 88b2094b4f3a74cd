import pytest

from standins.user import User


@pytest.fixture
def user(request, tmp_path):
    service = request.param()
    service.reset()
    user = User(service, tmp_path)
    yield user
    service.close()
    stored = [
        path.read_text("latin-1") for path in (tmp_path / "jobs").rglob("*") if path.is_file()
    ]
    for secret in service.secrets:
        assert not any(secret in text for text in user.outputs + stored)
