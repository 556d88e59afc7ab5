# Each hook is a stage of .ci/run, which holds the commands, as .ci/requirements.txt does the versions.
default_install_hook_types: [pre-commit, pre-push]
repos:
  - repo: local
    hooks:
      - &stage
        id: style
        name: ruff, clang-format and the layers
        entry: bash -c 'MLP_CI_DIR=${MLP_CI_DIR:-$PWD/build/checks} .ci/run "$@"' --
        args: [style]
        language: system
        pass_filenames: false
        stages: [pre-commit]
      - <<: *stage
        id: tidy
        name: clang-tidy
        args: [tidy]
        files: \.[ch]pp$|^\.clang-tidy$
        stages: [pre-push]
      # mypy reads the optional dependencies from the environment that `tests` makes.
      - <<: *stage
        id: types
        name: the tests and mypy
        args: [tests, types]
        stages: [pre-push]
