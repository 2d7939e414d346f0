"""Build survnb from the metadata in settings.ini, with the notebooks inside the wheel."""

import shutil
from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py

parser = ConfigParser()
parser.read("settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]


class BuildWithNotebooks(build_py):
    """Copy nbs/ into the package, where `survnb lab` and `survnb reproduce` find it."""

    def run(self) -> None:
        super().run()
        target = Path(self.build_lib, "survnb", "_notebooks")
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree("nbs", target, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        Path(self.build_lib, "survnb", "py.typed").touch()


setup(
    name=settings["lib_name"],
    version=settings["version"],
    description=settings["description"],
    long_description=Path("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    author=settings["author"],
    license_expression=settings["license"],
    keywords=settings["keywords"],
    python_requires=f">={settings['min_python']}",
    packages=find_packages(include=["survnb", "survnb.*"]),
    install_requires=settings["requirements"].split(),
    extras_require={
        key.removesuffix("_requirements"): value.split()
        for key, value in settings.items()
        if key.endswith("_requirements")
    },
    entry_points={"console_scripts": settings["console_scripts"].split()},
    cmdclass={"build_py": BuildWithNotebooks},
)
