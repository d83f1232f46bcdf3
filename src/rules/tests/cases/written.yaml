# A change that is text is the text of `flinkConfiguration`.
- rule: duplicate-key
  at: spec.flinkConfiguration[my.topic]
  says: line 2
  fires: "{my.topic: [a], my.topic: ['a']}"
  quiet: "{<<: {my.topic: a}, my.topic: a}"

- rule: option-unquoted
  at: spec.flinkConfiguration[my.version]
  says: a number
  fires: "{my.version: 1.10}"
  quiet: "{my.version: '1.10', my.ratio: 1.1, my.count: 10, my.flag: true, my.none: ~}"

- rule: option-unquoted
  at: spec.flinkConfiguration[my.countries]
  says: read as false
  fires: "{my: {countries: [SE, NO]}}"
  quiet: "{my: {countries: [SE, 'NO']}}"

- rule: option-unquoted
  at: spec.flinkConfiguration[pipeline.name]
  fires: "{pipeline.name: 012345}"
  quiet: "{pipeline.name: 12345}"

- rule: option-unquoted
  at: spec.flinkConfiguration[parallelism.default]
  fires: "{parallelism.default: 010}"
  quiet: "{parallelism.default: 2.0, taskmanager.numberOfTaskSlots: 04, taskmanager.memory.managed.fraction: 0.40}"

- rule: option-unquoted
  at: spec.flinkConfiguration[my.on]
  says: this key
  fires: "{my: {on: a}}"
  quiet: "{my: {'on': a}, pipeline.object-reuse: yes, web.submit.enable: False}"
