# For conda users. The versions are those of requirements.lock, which `make` installs too.
name: lamprey
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15
  - make
  - pip
  - pip:
      - -r requirements.lock
      - -e .
