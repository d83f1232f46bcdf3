- rule: jar-unfetchable
  at: spec.job.jarURI
  given: {job: {jarURI: "https://a:hunter2@example.org/job.jar"}}
  fires: {image: "flink:1.17", flinkVersion: v1_17}
  quiet: {image: "flink:1.19", flinkVersion: v1_19}

- rule: jar-unfetchable
  at: spec.job.jarURI
  given: {image: "flink:1.18", flinkVersion: v1_18, job: {jarURI: /opt/job.jar}}
  fires: {job: {entryClass: org.example.Job}}
  quiet: {job: {entryClass: org.apache.flink.client.python.PythonDriver}}

- rule: jar-unfetchable
  at: spec.job.jarURI
  fires: {job: {jarURI: "local://opt/job.jar"}}
  quiet: {job: {jarURI: "local:/opt/job.jar"}}

- rule: jar-unfetchable
  at: spec.job.jarURI
  given: {job: {jarURI: "http://example.org/job.jar"}}
  fires: {options: {user.artifacts.raw-http-enabled: false}}
  quiet: {options: {user.artifacts.raw-http-enabled: true}}

- rule: jar-doubtful
  at: spec.job.jarURI
  given: {image: "flink:2.2", flinkVersion: v2_2}
  fires: {job: {jarURI: null}}
  quiet: {job: {jarURI: null, entryClass: com.example.Job}}

- rule: jar-doubtful
  at: spec.job.jarURI
  given: {mode: standalone, job: {jarURI: "https://example.org/job.jar"}}
  fires: {image: "flink:1.18", flinkVersion: v1_18}
  quiet: {}

- rule: parallelism
  at: spec.job.parallelism
  fires: {job: {parallelism: 0}}
  quiet: {job: {parallelism: 0}, taskManager: {replicas: 2}}

- rule: parallelism
  at: spec.job.parallelism
  fires: {job: {parallelism: 32769}}
  quiet: {job: {parallelism: null}}

- rule: parallelism
  at: spec.flinkConfiguration[pipeline.max-parallelism]
  fires: {options: {pipeline.max-parallelism: 50000}}
  quiet: {options: {pipeline.max-parallelism: 32768}}

- rule: parallelism-above-maximum
  at: spec.job.parallelism
  given: {options: {pipeline.max-parallelism: 8}}
  fires: {job: {parallelism: 9}}
  quiet: {job: {parallelism: 8}}

- rule: parallelism-above-maximum
  at: spec.taskManager.replicas
  given: {job: {parallelism: null}, options: {pipeline.max-parallelism: 8, taskmanager.numberOfTaskSlots: 4}}
  fires: {taskManager: {replicas: 3}}
  quiet: {taskManager: {replicas: 2}}

- rule: parallelism-overridden
  at: spec.job.parallelism
  says: parallelism 4, not 2
  given: {options: {taskmanager.numberOfTaskSlots: 2}}
  fires: {taskManager: {replicas: 2}}
  quiet: {taskManager: {replicas: 1}}

- rule: argument-mangled
  at: spec.job.args[1]
  given: {job: {args: [--password, "hunter2#1"]}}
  fires: {image: "flink:1.18", flinkVersion: v1_18}
  quiet: {}

- rule: argument-mangled
  at: spec.job.args[0]
  given: {image: "flink:1.18", flinkVersion: v1_18}
  fires: {job: {args: ["a\nb"]}}
  quiet: {job: {args: ["a; 'b'", "", " padded "]}}

- rule: argument-joined
  at: spec.job.args[0]
  fires: {job: {args: [--password hunter2]}}
  quiet: {job: {args: [--sql, "--comment here", --name=a b]}}

- rule: image-version-mismatch
  at: spec.podTemplate.spec.containers[0].image
  given: {image: null}
  fires: {main: {image: "flink:1.18"}}
  quiet: {main: {image: "flink:1.20.1"}}

- rule: entry-class
  at: spec.job.entryClass
  fires: {job: {entryClass: com/example/Orders}}
  quiet: {job: {entryClass: com.example.Jobs$Orders}}

- rule: entry-class
  at: spec.job.entryClass
  fires: {job: {entryClass: com.example.Orders.class}}
  quiet: {job: {entryClass: com.example.java.Orders}}

- rule: spec-too-large
  at: spec
  fires: {argumentKiB: 385}
  quiet: {argumentKiB: 380}
