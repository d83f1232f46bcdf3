# Settings with which the cluster or the job does not start.
- rule: service-account-default
  at: spec.serviceAccount
  fires: {serviceAccount: default}
  quiet: {serviceAccount: default, mode: standalone}

- rule: service-account-default
  at: spec.flinkConfiguration[kubernetes.jobmanager.service-account]
  fires: {options: {kubernetes.jobmanager.service-account: default}}
  quiet: {serviceAccount: default, options: {kubernetes.jobmanager.service-account: flink}}

- rule: jar-required
  at: spec.job.jarURI
  given: {job: {jarURI: null, entryClass: com.example.Job}}
  fires: {}
  quiet: {image: "flink:2.0", flinkVersion: v2_0}

- rule: jar-required
  at: spec.job.jarURI
  given: {job: {jarURI: " ", entryClass: com.example.Job}}
  fires: {mode: native}
  quiet: {mode: standalone}

- rule: jar-required
  at: spec.job.jarURI
  given: {job: {jarURI: null}}
  fires: {job: {args: [--input, a.py]}}
  quiet: {job: {args: [--python, a.py]}}

- rule: jar-required
  at: spec.job.jarURI
  given: {job: {jarURI: null}}
  fires: {}
  quiet: {options: {pipeline.jars: "local:///opt/job.jar"}}

- rule: mount-hides-flink
  at: spec.podTemplate.spec.containers[0].volumeMounts[1]
  says: /opt/flink/lib
  given: {pod: {volumes: [{name: data, persistentVolumeClaim: {claimName: flink-data}}, {name: lib, emptyDir: {}}]}}
  fires: {main: {volumeMounts: [{name: data, mountPath: /data}, {name: lib, mountPath: /opt/flink/lib}]}}
  quiet:
    main: {volumeMounts: [{name: data, mountPath: /data}, {name: lib, mountPath: /opt/flink/lib}]}
    pod: {initContainers: [{name: copy, image: a, volumeMounts: [{name: lib, mountPath: /out}]}]}

- rule: mount-hides-flink
  at: spec.podTemplate.spec.containers[0].volumeMounts[1]
  fires: {main: {volumeMounts: [{name: data, mountPath: /data}, {name: data, mountPath: /opt/flink/}]}}
  quiet: {main: {volumeMounts: [{name: data, mountPath: /data}, {name: data, mountPath: /opt/flink/lib/a.jar, subPath: a.jar}]}}

- rule: mount-hides-flink
  at: spec.podTemplate.spec.containers[0].volumeMounts[1]
  says: metric reporters
  given: {main: {volumeMounts: [{name: data, mountPath: /data}, {name: data, mountPath: /opt/flink/plugins}]}}
  fires: {options: {metrics.reporter.prom.port: 9249}}
  quiet: {}

- rule: mount-hides-flink
  at: spec.podTemplate.spec.containers[0].volumeMounts[1]
  says: the configuration
  fires: {main: {volumeMounts: [{name: data, mountPath: /data}, {name: data, mountPath: /opt/flink/conf/flink-conf.yaml, subPath: a}]}}
  quiet: {main: {volumeMounts: [{name: data, mountPath: /data}, {name: data, mountPath: /opt/flink/config.yaml, subPath: a}]}}

- rule: mount-hides-flink
  at: spec.flinkConfiguration[kubernetes.secrets]
  fires: {options: {kubernetes.secrets: "tls:/opt/flink"}}
  quiet: {options: {kubernetes.secrets: "tls:/opt/flink/tls"}}

- rule: mount-hides-flink
  at: spec.job.jarURI
  says: no other container fills
  given:
    main: {volumeMounts: [{name: data, mountPath: /data}, {name: jars, mountPath: /opt/flink/usrlib}]}
    pod: {volumes: [{name: data, persistentVolumeClaim: {claimName: flink-data}}, {name: jars, emptyDir: {}}]}
  fires: {}
  quiet: {pod: {initContainers: [{name: fetch, image: a, volumeMounts: [{name: jars, mountPath: /out}]}]}}

- rule: plugin-not-in-image
  at: spec.podTemplate.spec.containers[0].env[0]
  says: flink-s3-fs-presto-1.19.1.jar
  given: {main: {env: [{name: ENABLE_BUILT_IN_PLUGINS, value: flink-s3-fs-presto-1.19.1.jar}]}}
  fires: {image: "flink:1.20.1"}
  quiet: {image: "shop/orders:7"}

- rule: plugin-not-in-image
  at: spec.flinkConfiguration[containerized.master.env.ENABLE_BUILT_IN_PLUGINS]
  fires: {options: {containerized.master.env.ENABLE_BUILT_IN_PLUGINS: "flink-s3-fs-presto-1.20.1.jar,flink-gs-fs-hadoop-1.20.1.jar"}}
  quiet: {options: {containerized.master.env.ENABLE_BUILT_IN_PLUGINS: "flink-s3-fs-presto-1.20.1.jar;flink-gs-fs-hadoop-1.20.1.jar"}}

- rule: storage-needs-directory
  at: spec.flinkConfiguration[state.checkpoint-storage]
  given: {job: {upgradeMode: stateless}, options: {state.checkpoints.dir: null}}
  fires: {options: {state.checkpoint-storage: filesystem}}
  quiet: {options: {state.checkpoint-storage: jobmanager}}

- rule: storage-needs-directory
  at: spec.flinkConfiguration[state.changelog.storage]
  says: state.changelog.dstl.dfs.base-path
  given: {options: {state.changelog.enabled: true, state.changelog.storage: filesystem}}
  fires: {}
  quiet: {options: {dstl.dfs.base-path: "file:///data/changelog"}}

- rule: slots-too-few
  at: spec.job.parallelism
  says: than the 4
  given: {options: {slotmanager.number-of-slots.max: 5, taskmanager.numberOfTaskSlots: 2}}
  fires: {job: {parallelism: 5}}
  quiet: {job: {parallelism: 5}, options: {jobmanager.scheduler: adaptive}}

- rule: slots-too-few
  at: spec.flinkConfiguration[slotmanager.number-of-slots.max]
  given: {options: {taskmanager.numberOfTaskSlots: 4}}
  fires: {options: {slotmanager.number-of-slots.max: 3}}
  quiet: {options: {slotmanager.number-of-slots.max: 4}}

- rule: slots-too-few
  at: spec.job.parallelism
  cluster: {mode: standalone, taskManager: {replicas: 2}, options: {taskmanager.numberOfTaskSlots: 2}}
  fires: {job: {parallelism: 5}}
  quiet: {job: {parallelism: 4}}
