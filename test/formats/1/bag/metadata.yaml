rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 1000000000
  files:
  - duration:
      nanoseconds: 1000000000
    message_count: 16
    path: recording.mcap
    starting_time:
      nanoseconds_since_epoch: 1700000000000000000
  message_count: 16
  relative_file_paths:
  - recording.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1700000000000000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 2
    topic_metadata:
      name: /odom
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 2
    topic_metadata:
      name: /ground_truth
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  - message_count: 1
    topic_metadata:
      name: /imu
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/Imu
      type_description_hash: 
        RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b
  - message_count: 1
    topic_metadata:
      name: /doppler
      offered_qos_profiles: ''
      serialization_format: cdr
      type: radar_loc/msg/Doppler
      type_description_hash: 
        RIHS01_fd0257daf670f4ea07d353c7fc4a0c6c4a6d6b653a4baae713d09e4d329c4f34
  - message_count: 2
    topic_metadata:
      name: /radio
      offered_qos_profiles: ''
      serialization_format: cdr
      type: radar_loc/msg/Radio
      type_description_hash: 
        RIHS01_dc21ebc621192deece05a4775ea39343bd513959a3615ed315c28f9e966e7d8c
  - message_count: 1
    topic_metadata:
      name: /two_way
      offered_qos_profiles: ''
      serialization_format: cdr
      type: radar_loc/msg/TwoWay
      type_description_hash: 
        RIHS01_a197a637828811e46cad7850ce0020266f8ab37fece1c8355ffae33ff2ab0e76
  - message_count: 1
    topic_metadata:
      name: /tower_phases
      offered_qos_profiles: ''
      serialization_format: cdr
      type: radar_loc/msg/TowerPhase
      type_description_hash: 
        RIHS01_2350a2569c0216e74fb96e23eeddc2c7433a33a93c183738029f0be0cdb84b43
  - message_count: 1
    topic_metadata:
      name: /walls
      offered_qos_profiles: ''
      serialization_format: cdr
      type: radar_loc/msg/Wall
      type_description_hash: 
        RIHS01_b9457b1faf0746865b0309b21e570f90e6d5b4bb002c2481c6dbbccaecdcea8b
  - message_count: 1
    topic_metadata:
      name: /scan
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/LaserScan
      type_description_hash: 
        RIHS01_64c191398013af96509d518dac71d5164f9382553fce5c1f8cca5be7924bd828
  - message_count: 1
    topic_metadata:
      name: /echoes
      offered_qos_profiles: ''
      serialization_format: cdr
      type: radar_loc/msg/Echoes
      type_description_hash: 
        RIHS01_475953c3437f003bd24c1eac07d31132206a78ede306f91338460256e9176f8b
  - message_count: 1
    topic_metadata:
      name: /tilt
      offered_qos_profiles: ''
      serialization_format: cdr
      type: radar_loc/msg/Tilt
      type_description_hash: 
        RIHS01_454eff90b1d20555af653fdfbe8569b48da1162dbb113bfb3cde27de836150d0
  - message_count: 1
    topic_metadata:
      name: /phases
      offered_qos_profiles: ''
      serialization_format: cdr
      type: radar_loc/msg/Phases
      type_description_hash: 
        RIHS01_e7b97a7f198391318c4dae7a2ee2c86693fbf31aecdcd82a7f911a276ba3c9e7
  - message_count: 1
    topic_metadata:
      name: /ramps
      offered_qos_profiles: ''
      serialization_format: cdr
      type: radar_loc/msg/Ramps
      type_description_hash: 
        RIHS01_c3a154f34768880039ec0bfd89eaef71c753b0763f9ee2475b7983efc7a26699
  version: 8
