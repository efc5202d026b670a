# Which versions of one project are candidates.
base:
  available:
    - steady 1.0
    - steady 2.0rc1
    - early 1.0a1
    - early 1.0b1
    - torch 2.3.0+cpu
    - torch 2.4.0+cpu
    - epoch 2024.1
    - epoch 1!1.0
    - pulled 1.0
    - {name: pulled, version: "2.0", yanked: broken}
    - modern 1.0
    - {name: modern, version: "2.0", requires-python: ">=4"}

cases:
  - request:
      - install: [steady, early, epoch, pulled, modern]
    response:
      - state: [steady 1.0, early 1.0b1, epoch 1!1.0, pulled 1.0, modern 1.0]
  - request:
      - {install: steady, options: --pre}
    response:
      - state: [steady 2.0rc1]
  - request:
      - install: steady>=1.0rc1
    response:
      - state: [steady 2.0rc1]
  - request:
      - install: torch==2.3.0
      - install: torch!=2.3.0
      - install: torch<=2.3.0
    response:
      - state: [torch 2.3.0+cpu]
      - state: [torch 2.4.0+cpu]
      - state: [torch 2.3.0+cpu]
  - request:
      - install: pulled>1.0
      - install: pulled===2.0
    response:
      - error: {stderr: No matching distribution found for pulled>1.0}
      - state: [pulled 2.0]
  - request:
      - {install: modern, options: --ignore-requires-python}
    response:
      - state: [modern 2.0]
