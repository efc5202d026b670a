# The cases in which pip 26.3.1 disagrees with pip's own fixtures of 2021, with today's responses.
# Keys are a fixture's file name and a case's number, from 1.

conflict_1.yml:
  # A package whose requirements exclude each other is refused, not installed with a warning.
  1:
    - state: null
      error:
        stderr: Cannot install a==1.0.0 because these package versions have conflicting dependencies

conflict_2.yml:
  # Only the wording differs.
  2:
    - state: null
      error:
        stderr: Cannot install six<1.12 and virtualenv==20.0.2 because these package versions

conflicting_diamond.yml:
  # Only the wording differs.
  1:
    - state: null
      error:
        stderr: Cannot install A because these package versions have conflicting dependencies

huge.yml:
  # The fixture leaves out setuptools, which pygments needs, and the certifi that setuptools needs.
  2:
    - state:
        [
          backcall 0.1.0, certifi 2018.8.13, decorator 4.3.0, ipython 6.3.1, ipython-genutils 0.2.0,
          jedi 0.12.1, parso 0.3.1, pexpect 4.6.0, pickleshare 0.7.4, prompt-toolkit 1.0.15,
          ptyprocess 0.6.0, pygments 2.2.0, setuptools 40.0.0, simplegeneric 0.8.1, six 1.11.0,
          traitlets 4.3.2, wcwidth 0.1.7,
        ]

large.yml:
  # Only the wording differs.
  5:
    - state: null
      error:
        stderr: Cannot install html5lib==0.999999999, html5lib==1.0.1 and six==1.8.2 because these
