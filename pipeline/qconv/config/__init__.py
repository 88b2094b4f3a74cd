"""Loads a config from YAML, JSON or a mapping, and validates it."""

from qconv.config.loader import ConfigSource, load_config
from qconv.config.model import Config

__all__ = ["Config", "ConfigSource", "load_config"]
