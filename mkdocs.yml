site_name: Clockface
theme:
  name: readthedocs
  highlightjs: false  # it would come from another host
markdown_extensions:
  - toc:
      permalink: true
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_overloads: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
nav:
  - index.md
  - installation.md
  - tutorial.md
  - Planning guides:
      - guides/line-plans.md
      - guides/railway.md
      - guides/baseline.md
      - guides/infeasibility.md
      - guides/report.md
      - guides/publishing.md
      - guides/gtfs.md
      - guides/journeys.md
      - guides/netzgrafik.md
  - Operations guides:
      - guides/vehicles.md
      - guides/locomotives.md
      - guides/robustness.md
      - guides/dispatching.md
  - Optimisation guides:
      - guides/library.md
      - guides/routing.md
      - guides/bounds.md
      - guides/neighbourhoods.md
      - guides/encodings.md
      - guides/compare.md
      - guides/extending.md
  - Scheduling guides:
      - guides/scheduling.md
      - guides/platoons.md
      - guides/stop-arrivals.md
      - guides/signal-plan.md
      - guides/transfers.md
      - guides/terminal.md
  - Extensions:
      - extensions/index.md
      - extensions/event-signals.md
      - extensions/toll-pricing.md
      - extensions/oriented-flow.md
      - extensions/arrival-routes.md
      - extensions/ship-itineraries.md
      - extensions/airway-paths.md
  - Reference:
      - reference/commands.md
      - reference/methods.md
      - reference/file-formats.md
      - reference/gtfs-files.md
      - reference/index.md
      - reference/problems.md
      - reference/encodings.md
      - reference/extending.md
      - reference/glossary.md
  - Results:
      - benchmarks.md
      - records/README.md
  - Internals:
      - internals/architecture.md
      - internals/search.md
      - internals/design-decisions.md
      - internals/development.md
