import base64
import random
import uuid

import pytest

from unhaze import UnhazeError
from unhaze.live.access import check_token


@pytest.mark.parametrize(
    "token",
    [
        "",
        "k3Vq8xTz",
        "k3Vq8xTz 7mWd2Rb&",
        "k3Vq8xTz-7mWd2Rb" * 9,
        "a" * 40,
        "dive" * 8,
        "12345678901234567890",
        "abcdefghijklmnopqrstuvwxyz",
        "qwertyuiop0987654321",
        "Password12345678",
        "my-secret-token-123",
        "unhaze-bluerov-2026",
    ],
)
def test_a_guessable_token_is_refused_and_a_good_one_offered(token):
    with pytest.raises(UnhazeError, match="--token") as refusal:
        check_token(token)
    check_token(str(refusal.value).split()[-1])


def test_random_tokens_are_taken():
    chance = random.Random(3)
    for _ in range(500):
        secret = chance.randbytes(16)
        check_token(secret.hex())
        check_token(str(uuid.UUID(bytes=secret)))
        check_token(base64.urlsafe_b64encode(secret[:12]).decode())
