# Values at the edge of what Flink reads, and values that would not reach it as they are written.
- rule: schedule
  at: spec.flinkConfiguration[kubernetes.operator.periodic.savepoint.interval]
  fires: {options: {kubernetes.operator.periodic.savepoint.interval: "0 0 3 L-31 * ?"}}
  quiet: {options: {kubernetes.operator.periodic.savepoint.interval: "0 0 3 L-28 * ?"}}

- rule: schedule
  at: spec.flinkConfiguration[kubernetes.operator.periodic.checkpoint.interval]
  fires: {options: {kubernetes.operator.periodic.checkpoint.interval: "0 0/ 3 * * ?"}}
  quiet: {options: {kubernetes.operator.periodic.checkpoint.interval: "0 0/0 3 * * ? * *"}}

- rule: schedule-never-fires
  at: spec.flinkConfiguration[kubernetes.operator.periodic.savepoint.interval]
  fires: {options: {kubernetes.operator.periodic.savepoint.interval: "0 0 3 30 2 ?"}}
  quiet: {options: {kubernetes.operator.periodic.savepoint.interval: "0 0 3 29 2 ?"}}

- rule: option-value
  at: spec.flinkConfiguration[slow-task-detector.execution-time.baseline-ratio]
  fires: {options: {slow-task-detector.execution-time.baseline-ratio: "nan"}}
  quiet: {options: {slow-task-detector.execution-time.baseline-ratio: "NaN"}}

- rule: option-value
  at: spec.flinkConfiguration[slot.idle.timeout]
  given: {options: {slot.idle.timeout: "99999999999999999999 ns"}}
  fires: {}
  quiet: {image: "flink:2.2", flinkVersion: v2_2}

- rule: option-value
  at: spec.flinkConfiguration[kubernetes.taskmanager.cpu.limit-factor]
  fires: {options: {kubernetes.taskmanager.cpu.limit-factor: "NaN"}}
  quiet: {options: {kubernetes.taskmanager.cpu.limit-factor: "1.5"}}

- rule: option-reserved
  at: "spec.flinkConfiguration[kubernetes.cluster-id ]"
  also: [option-unknown]
  fires: {options: {"kubernetes.cluster-id ": other}}
  quiet: {}

- rule: option-key-mangled
  at: "spec.flinkConfiguration[ orders.topic]"
  given: {options: {" orders.topic": a}}
  fires: {}
  quiet: {image: "flink:2.2", flinkVersion: v2_2}

- rule: option-key-mangled
  at: "spec.flinkConfiguration[orders.#1]"
  given: {options: {"orders.#1": a}}
  fires: {image: "flink:1.18", flinkVersion: v1_18}
  quiet: {}

- rule: option-value-truncated
  at: spec.job.initialSavepointPath
  given: {image: "flink:1.18", flinkVersion: v1_18, job: {initialSavepointPath: "file:///data/run#2/savepoint-1"}}
  fires: {mode: native}
  quiet: {mode: standalone}

- rule: option-value-truncated
  at: spec.job.jarURI
  given: {image: "flink:1.18", flinkVersion: v1_18}
  fires: {job: {jarURI: "local:///opt/job#2.jar"}}
  quiet: {job: {jarURI: "local:///opt/job-2.jar"}}

- rule: option-value-truncated
  at: spec.flinkConfiguration[kubernetes.jobmanager.annotations]
  given: {image: "flink:1.18", flinkVersion: v1_18}
  fires: {options: {kubernetes.jobmanager.annotations: "a:1,channel:#orders"}}
  quiet: {options: {kubernetes.jobmanager.annotations: "a:1,\nchannel:orders"}}

- rule: option-value-truncated
  at: spec.flinkConfiguration[orders.channels]
  given: {image: "flink:1.18", flinkVersion: v1_18}
  fires: {options: {orders.channels: [a, "#b"]}}
  quiet: {options: {kubernetes.operator.periodic.savepoint.interval: "0 0 3 ? * 6#2"}}

- rule: variable-unexpanded
  at: spec.job.args[1]
  says: TOPIC
  given: {job: {args: [--topic, $(TOPIC)]}, main: {env: [{name: TOPIC, value: orders}]}}
  fires: {mode: native}
  quiet: {mode: standalone}

- rule: variable-unexpanded
  at: spec.job.args[1]
  says: define the variable
  given: {mode: standalone, job: {args: [--topic, $(TOPIC)]}}
  fires: {}
  quiet: {main: {envFrom: [{configMapRef: {name: orders}}]}}

- rule: variable-unexpanded
  at: spec.job.args[0]
  cluster: {}
  fires: {job: {args: ["--topic=${TOPIC}"]}}
  quiet: {job: {args: ["SELECT * FROM ${TOPIC}", "${topic}", "$.a", "^a$", "$1", Jobs$ORDERS]}}

- rule: variable-unexpanded
  at: spec.flinkConfiguration[state.checkpoints.dir]
  says: STAGE
  fires: {options: {state.checkpoints.dir: "file:///data/$STAGE/checkpoints"}}
  quiet: {options: {orders.stage: $STAGE, env.java.opts.all: "-Dstage=${STAGE}", fs.s3a.endpoint: "${env.ENDPOINT}"}}

- rule: variable-unexpanded
  at: spec.flinkConfiguration[containerized.master.env.URL]
  fires: {options: {containerized.master.env.URL: "${HOST}:80"}}
  quiet: {options: {containerized.master.env.URL: "$(HOST):80"}}

- rule: variable-unexpanded
  at: spec.job.jarURI
  fires: {job: {jarURI: "local:///opt/job-$(RELEASE).jar"}}
  quiet: {}

- rule: setting-not-applied
  at: spec.podTemplate.spec.containers[0].env[0]
  given: {main: {env: [{name: FLINK_PROPERTIES, value: "s3.secret-key: hunter2"}]}}
  fires: {}
  quiet: {options: {kubernetes.entry.path: /opt/start.sh}}

- rule: setting-not-applied
  at: spec.flinkConfiguration[containerized.taskmanager.env.TASK_MANAGER_NUMBER_OF_TASK_SLOTS]
  fires: {options: {containerized.taskmanager.env.TASK_MANAGER_NUMBER_OF_TASK_SLOTS: 2}}
  quiet: {options: {taskmanager.numberOfTaskSlots: 2}}

- rule: option-value-trimmed
  at: spec.flinkConfiguration[orders.separator]
  given: {options: {orders.separator: ", "}}
  fires: {}
  quiet: {image: "flink:2.0", flinkVersion: v2_0}

- rule: option-value-trimmed
  at: spec.flinkConfiguration[orders.separator]
  given: {options: {orders.separator: "\t"}}
  fires: {image: "flink:1.18", flinkVersion: v1_18}
  quiet: {}

# The API server takes these names, and no object can ever have them.
- rule: option-value
  at: spec.flinkConfiguration[kubernetes.hadoop.conf.config-map.name]
  fires: {options: {kubernetes.hadoop.conf.config-map.name: Hadoop_Conf}}
  quiet: {options: {kubernetes.hadoop.conf.config-map.name: hadoop-conf}}

- rule: option-value
  at: spec.flinkConfiguration[kubernetes.container.image.pull-secrets]
  fires: {options: {kubernetes.container.image.pull-secrets: "mirror;My_Registry"}}
  quiet: {options: {kubernetes.container.image.pull-secrets: "mirror;my-registry"}}
