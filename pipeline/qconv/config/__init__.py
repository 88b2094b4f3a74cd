"""YAML and vector files to a validated config."""

from qconv.config.loader import ConfigSource, load_config
from qconv.config.model import Config

__all__ = ["Config", "ConfigSource", "load_config"]
