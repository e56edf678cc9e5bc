# Node parameters, for the launch files' `params_file` argument. These are the defaults.
/**:
  ros__parameters:
    estimator: ekf
    global_frame_id: map
    odom_frame_id: odom
    base_frame_id: base_link
    tf_broadcast: true
    transform_tolerance: 1.0
    autostart: true
    mounts: ""
    input_timeout: 2.0
