- rule: cluster-kind-changed
  at: spec.job
  old: {}
  fires: {job: null}
  quiet: {job: {parallelism: 4}}

- rule: cluster-kind-changed
  at: spec.job
  old: {job: null}
  fires: {restartNonce: 1}
  quiet: {job: null, restartNonce: 1}

- rule: mode-changed
  at: spec.mode
  old: {}
  fires: {mode: standalone}
  quiet: {mode: native}

- rule: version-changed-while-suspended
  at: spec.flinkVersion
  given: {job: {upgradeMode: last-state, state: suspended}}
  old: {}
  fires: {image: "flink:2.2", flinkVersion: v2_2}
  quiet: {job: {state: running}}

- rule: version-changed-while-suspended
  at: spec.flinkVersion
  given: {job: {state: suspended}}
  old: {status: {reconciliationStatus: {lastReconciledSpec: '{"spec":{"flinkVersion":"v1_20","job":{"state":"suspended","upgradeMode":"last-state"}}}'}}}
  also: [redeploy-discards-state]
  fires: {image: "flink:2.2", flinkVersion: v2_2}
  quiet: {image: "flink:2.2", flinkVersion: v2_2, job: {savepointRedeployNonce: 1, initialSavepointPath: "file:///data/s/1"}}

- rule: version-changed-while-suspended
  at: spec.flinkVersion
  given: {job: {upgradeMode: last-state, state: suspended}}
  old: {status: {weir: {run: {flinkVersion: "2.1"}}}}
  fires: {image: "flink:2.2", flinkVersion: v2_2}
  quiet: {image: "flink:2.1", flinkVersion: v2_1}

- rule: redeploy-needs-path
  at: spec.job.savepointRedeployNonce
  says: initialSavepointPath
  old: {job: {savepointRedeployNonce: 1}}
  fires: {job: {savepointRedeployNonce: 2}}
  quiet: {job: {savepointRedeployNonce: null}}

- rule: redeploy-needs-path
  at: spec.job.savepointRedeployNonce
  old: {}
  fires: {job: {savepointRedeployNonce: 1}}
  quiet: {job: {savepointTriggerNonce: 1}}

- rule: redeploy-discards-state
  at: spec.job.savepointRedeployNonce
  given: {job: {savepointRedeployNonce: 1, initialSavepointPath: "file:///data/s/1"}}
  old: {}
  fires: {job: {savepointRedeployNonce: 2}}
  quiet: {restartNonce: 1}

- rule: state-dropped
  at: spec.job.upgradeMode
  old: {}
  fires: {job: {upgradeMode: null}}
  quiet: {job: {upgradeMode: last-state}}

- rule: state-dropped
  at: spec.job.upgradeMode
  cluster: {}
  old: {}
  fires: {job: {upgradeMode: stateless}}
  quiet: {job: {upgradeMode: stateless, restoreStrategy: latest-state}}

- rule: max-parallelism-changed
  at: spec.flinkConfiguration[pipeline.max-parallelism]
  says: from 120 to 240
  old: {options: {pipeline.max-parallelism: 120}}
  fires: {options: {pipeline.max-parallelism: 240}}
  quiet: {restartNonce: 1}

- rule: max-parallelism-changed
  at: spec.flinkConfiguration[pipeline.max-parallelism]
  old: {}
  fires: {options: {pipeline.max-parallelism: 720}}
  quiet: {options: {pipeline.max-parallelism: 128}}

- rule: checkpoint-dir-moved
  at: spec.flinkConfiguration[state.checkpoints.dir]
  old: {}
  fires: {options: {state.checkpoints.dir: "file:///data/new"}}
  quiet: {options: {state.checkpoints.dir: null, execution.checkpointing.dir: "file:///data/checkpoints/"}}

- rule: ha-storage-moved
  at: spec.flinkConfiguration[high-availability.storageDir]
  given: {job: null}
  old: {}
  fires: {options: {high-availability.storageDir: "file:///data/new"}}
  quiet: {options: {state.savepoints.dir: "file:///data/new"}}

- rule: ha-changed
  at: spec.flinkConfiguration[high-availability.type]
  says: switched off
  old: {}
  also: [state-needs-ha]
  fires: {options: {high-availability.type: null}}
  quiet: {options: {high-availability.type: null, high-availability: kubernetes}}

- rule: ha-changed
  at: spec.flinkConfiguration[high-availability.type]
  given: {options: {high-availability.zookeeper.quorum: "zk:2181"}}
  old: {}
  fires: {options: {high-availability.type: zookeeper}}
  quiet: {restartNonce: 1}

- rule: flink-downgrade
  at: spec.flinkVersion
  old: {}
  fires: {image: "flink:1.18", flinkVersion: v1_18}
  quiet: {image: "flink:2.2", flinkVersion: v2_2}

- rule: state-backend-changed
  at: spec.flinkConfiguration[state.backend.type]
  old: {}
  fires: {job: {upgradeMode: last-state}, options: {state.backend.type: rocksdb}}
  quiet: {options: {state.backend.type: rocksdb}}

- rule: initial-savepoint-ignored
  at: spec.job.initialSavepointPath
  old: {job: {initialSavepointPath: "file:///data/s/1"}}
  fires: {job: {initialSavepointPath: "file:///data/s/2"}}
  quiet: {job: {initialSavepointPath: null}}

- rule: non-restored-state-allowed
  at: spec.job.allowNonRestoredState
  says: has no effect
  given: {job: {upgradeMode: last-state}}
  old: {job: {state: suspended}, status: {weir: {restore: {kind: ha-data}}}}
  fires: {job: {allowNonRestoredState: true}}
  quiet: {job: {allowNonRestoredState: false}}

- rule: non-restored-state-allowed
  at: spec.job.allowNonRestoredState
  old: {}
  fires: {job: {allowNonRestoredState: true}}
  quiet: {job: {allowNonRestoredState: false}}

- rule: non-restored-state-allowed
  at: spec.job.allowNonRestoredState
  given: {job: {allowNonRestoredState: true}}
  old: {}
  fires: {image: "shop/orders:8"}
  quiet: {job: {parallelism: 4}}

- rule: drain-with-savepoint-upgrades
  at: spec.flinkConfiguration[kubernetes.operator.job.drain-on-savepoint-deletion]
  given: {options: {kubernetes.operator.job.drain-on-savepoint-deletion: true}}
  fires: {job: {upgradeMode: savepoint}}
  quiet: {job: {upgradeMode: last-state}}

- rule: checkpoints-not-retained
  at: spec.flinkConfiguration[execution.checkpointing.externalized-checkpoint-retention]
  cluster: {options: {execution.checkpointing.externalized-checkpoint-retention: DELETE_ON_CANCELLATION}}
  fires: {job: {upgradeMode: last-state}}
  quiet: {}

- rule: stateful-batch-job
  at: spec.job.upgradeMode
  given: {options: {execution.runtime-mode: batch}}
  fires: {job: {upgradeMode: savepoint}}
  quiet: {job: {upgradeMode: stateless}}

- rule: stateful-start-needs-path
  at: spec.job.initialSavepointPath
  fires: {job: {upgradeMode: last-state}}
  quiet: {job: {initialSavepointPath: "file:///data/s/1"}}

- rule: initial-savepoint-ignored
  at: spec.flinkConfiguration[execution.savepoint.path]
  old: {}
  fires: {options: {execution.savepoint.path: "file:///data/s/1"}}
  quiet: {restartNonce: 1}

- rule: parallelism-above-state
  at: spec.job.parallelism
  says: probably 128
  old: {}
  fires: {job: {parallelism: 129}}
  quiet: {job: {parallelism: 128}}

- rule: parallelism-above-state
  at: spec.job.parallelism
  says: probably 360
  old: {options: {pipeline.max-parallelism: 360}}
  fires: {job: {parallelism: 400}}
  quiet: {job: {parallelism: 200}}

- rule: state-volume-changed
  at: spec.flinkConfiguration[state.checkpoints.dir]
  old: {}
  fires: {pod: {volumes: [{name: data, persistentVolumeClaim: {claimName: other}}]}}
  quiet:
    pod: {volumes: [{name: state, persistentVolumeClaim: {claimName: flink-data}}]}
    main: {volumeMounts: [{name: state, mountPath: /data}]}

- rule: ha-storage-moved
  at: spec.flinkConfiguration[high-availability.zookeeper.path.root]
  given: {options: {high-availability.type: zookeeper, high-availability.zookeeper.quorum: "zk:2181"}}
  old: {}
  fires: {options: {high-availability.zookeeper.path.root: /orders}}
  quiet: {options: {high-availability.zookeeper.path.root: /flink}}
