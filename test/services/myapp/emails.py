"""Spark's workers must import this module, since a UDF refers to it by name."""


def domain_of(email: str | None) -> str | None:
    _, at, domain = (email or "").strip().rpartition("@")
    return domain.lower() if at else None
