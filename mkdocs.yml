# `make docs` builds the manual into build/manual. Every page in docs/ needs a line in `nav`.
site_name: setpointd
site_dir: build/manual
strict: true
use_directory_urls: false  # So that the pages also open from a folder, with no server.

theme:
  name: readthedocs
  highlightjs: false  # It would come from the internet, which a control room may not have.
  navigation_depth: 3

# With these, a list whose items hold a table or code looks as it does on GitHub.
markdown_extensions:
  - sane_lists
  - pymdownx.superfences
  - pymdownx.highlight:
      use_pygments: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  # tests/docs/test_tutorials.py runs the commands of each page in this section.
  - Tutorials:
      - demo.md
      - first-plan.md
  - How to set up a site:
      - your-site.md
      - make-a-plan.md
      - exports.md
      - prices.md
      - bill.md
      - demand.md
      - calibration.md
      - backtest.md
      - tankless.md
      - Studies:
          - studies.md
          - studies/station.md
          - studies/main.md
          - studies/service-lines.md
          - studies/pump-mix.md
  - How to connect a PLC:
      - plc.md
      - commissioning.md
      - opcua-security.md
      - plc-links.md
      - staged-mode.md
  - How to run it:
      - operating.md
      - runbook.md
      - alerts.md
      - dashboard.md
      - savings.md
      - deploying.md
      - maintenance.md
      - grafana.md
      - prometheus.md
  - Reference:
      - site-file.md
      - plc-reference.md
      - daemon-reference.md
      - tankless-reference.md
      - models.md
      - files.md
      - api.md
      - influxdb.md
      - security.md
      - glossary.md
  - Explanation:
      - planning.md
      - planning-method.md
      - many-tanks.md
      - daemon-day.md
      - delivery.md
      - monitoring.md
      - demand-method.md
      - calibration-method.md
      - tankless-method.md
      - benchmarks.md
      - A year of simulated faults: soak.md
      - architecture.md
