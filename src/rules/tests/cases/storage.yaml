- rule: storage-uri
  at: spec.flinkConfiguration[state.checkpoints.dir]
  says: no scheme
  fires: {options: {state.checkpoints.dir: /data/checkpoints}}
  quiet: {options: {high-availability.storageDir: /data/ha}}

- rule: storage-uri
  at: spec.flinkConfiguration[state.savepoints.dir]
  fires: {options: {state.savepoints.dir: "file://data/savepoints"}}
  quiet: {options: {state.savepoints.dir: "file:/data/savepoints"}}

- rule: storage-uri
  at: spec.flinkConfiguration[state.checkpoints.dir]
  says: root
  given: {image: shop/orders}
  fires: {options: {state.checkpoints.dir: "s3://bucket/"}}
  quiet: {options: {state.checkpoints.dir: "s3://bucket/a"}}

- rule: storage-uri
  at: spec.job.initialSavepointPath
  says: no bucket
  fires: {job: {initialSavepointPath: "s3:/bucket/savepoint-1"}}
  quiet: {job: {state: suspended, initialSavepointPath: "file:///data/savepoints/savepoint-1"}}

- rule: storage-scheme
  at: spec.flinkConfiguration[state.checkpoints.dir]
  says: Did you mean gs://
  also: [credential-in-options]
  given: {image: shop/orders}
  fires: {options: {state.checkpoints.dir: "gcs://key:hunter2@bucket/a"}}
  quiet: {options: {state.checkpoints.dir: "gs://bucket/a"}}

- rule: storage-scheme
  at: spec.flinkConfiguration[state.savepoints.dir]
  says: hdfs://
  cluster: unknown
  fires: {options: {state.savepoints.dir: "hfds:///a"}}
  quiet: {options: {state.savepoints.dir: "hdfs:///a"}}

- rule: storage-ephemeral
  at: spec.flinkConfiguration[state.checkpoints.dir]
  says: '"/data/checkpoints" is on the container''s own disk'
  fires: {podTemplate: null}
  quiet: {}

- rule: storage-ephemeral
  at: spec.flinkConfiguration[high-availability.storageDir]
  says: emptyDir
  fires: {pod: {volumes: [{name: data, emptyDir: {}}]}}
  quiet: {pod: {volumes: [{name: data, nfs: {server: nfs, path: /}}]}}

- rule: storage-ephemeral
  at: spec.flinkConfiguration[state.savepoints.dir]
  fires: {options: {state.savepoints.dir: "file:///database/savepoints"}}
  quiet: {options: {state.savepoints.dir: "file:///data//base"}}

- rule: storage-ephemeral
  at: spec.flinkConfiguration[state.checkpoints.dir]
  says: taskManager pods
  given: {pod: {containers: null, volumes: null}}
  fires: {jobManager: {podTemplate: {spec: {containers: [{name: flink-main-container, volumeMounts: [{name: data, mountPath: /data}]}], volumes: [{name: data, persistentVolumeClaim: {claimName: flink-data}}]}}}}
  quiet: {pod: {containers: [{name: flink-main-container, volumeMounts: [{name: data, mountPath: /data}]}], volumes: [{name: data, persistentVolumeClaim: {claimName: flink-data}}]}}

- rule: storage-plugin-missing
  at: spec.flinkConfiguration[state.checkpoints.dir]
  says: s3
  given: {options: {state.checkpoints.dir: "s3://bucket/checkpoints"}}
  fires: {image: "flink:1.20"}
  quiet: {image: "shop/orders:7"}

- rule: storage-plugin-missing
  at: spec.flinkConfiguration[state.checkpoints.dir]
  given: {options: {state.checkpoints.dir: "s3a://bucket/checkpoints"}}
  fires: {main: {env: [{name: ENABLE_BUILT_IN_PLUGINS, value: flink-s3-fs-presto-1.20.1.jar}]}}
  quiet: {main: {env: [{name: ENABLE_BUILT_IN_PLUGINS, value: flink-s3-fs-hadoop-1.20.1.jar}]}}

- rule: storage-plugin-missing
  at: spec.flinkConfiguration[state.checkpoints.dir]
  given: {options: {state.checkpoints.dir: "gs://bucket/checkpoints"}, main: {env: [{name: ENABLE_BUILT_IN_PLUGINS, value: flink-gs-fs-hadoop-1.20.1.jar}]}}
  also: [plugin-not-in-image]
  fires: {image: "flink:1.20.2"}
  quiet: {image: "flink:1.20.1-java17"}

- rule: storage-plugin-missing
  at: spec.flinkConfiguration[state.checkpoints.dir]
  says: taskManager pods
  given: {options: {state.checkpoints.dir: "s3://bucket/checkpoints", containerized.master.env.ENABLE_BUILT_IN_PLUGINS: flink-s3-fs-presto-1.20.1.jar}}
  fires: {options: {containerized.taskmanager.env.TZ: UTC}}
  quiet: {options: {containerized.taskmanager.env.ENABLE_BUILT_IN_PLUGINS: flink-s3-fs-presto-1.20.1.jar}}

- rule: storage-plugin-missing
  at: spec.job.jarURI
  fires: {job: {jarURI: "s3://bucket/orders.jar"}}
  quiet: {job: {jarURI: "s3://bucket/orders.jar"}, main: {volumeMounts: [{name: data, mountPath: /data}, {name: data, mountPath: /opt/flink/plugins/s3}]}}

- rule: storage-plugin-missing
  at: spec.flinkConfiguration[state.checkpoints.dir]
  given: {image: null, options: {state.checkpoints.dir: "s3://bucket/checkpoints"}}
  fires: {}
  quiet: {main: {image: shop/orders}}

- rule: storage-read-only
  at: spec.flinkConfiguration[state.checkpoints.dir]
  fires: {main: {volumeMounts: [{name: data, mountPath: /data, readOnly: true}]}}
  quiet: {main: {volumeMounts: [{name: data, mountPath: /data}, {name: data, mountPath: /data/rules, readOnly: true}]}}

- rule: storage-read-only
  at: spec.flinkConfiguration[state.savepoints.dir]
  fires: {pod: {volumes: [{name: data, persistentVolumeClaim: {claimName: flink-data, readOnly: true}}]}}
  quiet: {pod: {volumes: [{name: data, persistentVolumeClaim: {claimName: flink-data, readOnly: false}}]}}

- rule: storage-read-only
  at: spec.flinkConfiguration[high-availability.storageDir]
  fires: {pod: {volumes: [{name: data, configMap: {name: data}}]}}
  quiet: {pod: {volumes: [{name: data, nfs: {server: files, path: /flink}}]}}

- rule: storage-scheme
  at: spec.job.initialSavepointPath
  says: relative
  fires: {job: {initialSavepointPath: savepoint-1}}
  quiet: {job: {initialSavepointPath: /data/savepoints/savepoint-1}}

- rule: storage-scheme
  at: spec.flinkConfiguration[execution.savepoint.path]
  fires: {options: {execution.savepoint.path: "fil:///data/savepoint-1"}}
  quiet: {options: {execution.savepoint.path: "file:///data/savepoint-1"}}

- rule: storage-ephemeral
  at: spec.flinkConfiguration[job-result-store.storage-path]
  fires: {options: {job-result-store.storage-path: "file:///tmp/results"}}
  quiet: {options: {job-result-store.storage-path: "file:///data/results"}}
