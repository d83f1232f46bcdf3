//! The rules on pod templates. Several files of this folder report them.

rules! {
    SHAPE = "pod-template-shape", Deny,
        "A field of the template is of the wrong type, at the wrong depth, missing, or has a value that Kubernetes does not know.",
        "Write the template as a Pod's: metadata, and a spec with containers and volumes.";
    CONSTRAINT = "pod-constraint", Deny,
        "No pod can be created with a toleration, selector, probe, variable source, `subPath` or resource name that the API server refuses.",
        "Correct the fields that the finding names.";
    UNKNOWN_FIELD = "pod-unknown-field", Warn,
        "Kubernetes 1.37 has no such field at this place in a pod, and drops it.",
        "Correct the spelling or the indentation.";
    MAIN_CONTAINER = "main-container-name", Deny,
        "Flink runs in the container named `flink-main-container`. Any other is a sidecar, and no pod can be created with a sidecar that has no image.",
        "Name Flink's container flink-main-container, and give each sidecar an image.";
    LOOKALIKE = "main-container-lookalike", Warn,
        "A container that looks like Flink's under another name runs as a sidecar, and Flink gets none of its settings.",
        "Name Flink's container flink-main-container.";
    MOUNT = "mount-without-volume", Deny,
        "No pod can be created with a mount of a volume that it does not have.",
        "Add the volume to the template's spec.volumes, or correct the name.";
    DUPLICATE = "pod-duplicate", Deny,
        "Containers and volumes need distinct names in a pod, as do mount paths and port names in a container. A volume or a variable has one source.",
        "Rename or remove one of the two.";
    NAME = "pod-name", Deny,
        "Containers and volumes are named by DNS labels, and a variable's name holds no `=`.",
        "Use at most 63 lower-case letters, digits and hyphens.";
    QUANTITY = "pod-quantity", Deny,
        "A resource amount is a Kubernetes quantity, and not negative.",
        "Write a quantity such as 500m, 2 or 512Mi.";
    ABOVE_LIMIT = "request-above-limit", Deny,
        "No pod can be created with a container that requests more than its limit.",
        "Lower the request or raise the limit.";
    LABEL = "label", Deny,
        "No pod or Ingress can be created with a malformed label, annotation key or node selector.",
        "Use at most 63 letters, digits, '-', '_' and '.', starting and ending with a letter or digit. A key may have a DNS prefix.";
    PORT = "pod-port", Deny,
        "A port is a number from 1 to 65535, and its name has at most 15 lower-case letters, digits and hyphens.",
        "Correct the port's number or name.";
    OVERRIDDEN = "pod-setting-overridden", Warn,
        "Flink's container gets its CPU and memory from `resources` or `resource`, whatever the template says, and needs its own configuration volume and RPC port.",
        "Remove it from the template.";
    MERGE = "pod-merge-replaces", Warn,
        "Lists of the common and the role's template are merged by position, so an item replaces the common one at its index, whatever their names.",
        "Set kubernetes.operator.pod-template.merge-arrays-by-name: true, or repeat the common items first.";
}
