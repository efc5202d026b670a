# How installed packages affect the resolution.
base:
  available:
    - app 1.0; depends lib
    - app 2.0; depends lib
    - strict 1.0; depends lib<2
    - lib 1.0
    - lib 2.0

cases:
  - request:
      - install: [app==1.0, lib==1.0]
      - {install: app, options: -U --upgrade-strategy eager}
    response:
      - state: [app 1.0, lib 1.0]
      - state: [app 2.0, lib 2.0]
  - request:
      - install: [app==1.0, lib==1.0]
      - {install: app, options: --force-reinstall}
    response:
      - state: [app 1.0, lib 1.0]
      - state: [app 2.0, lib 2.0]
  - request:
      - install: lib
      - install: strict
      - {install: lib, options: -U}
    response:
      - state: [lib 2.0]
      - state: [lib 1.0, strict 1.0]
      - state: [lib 2.0, strict 1.0]
        error:
          code: 0
          stderr: strict 1.0 requires lib<2, but you have lib 2.0 which is incompatible
