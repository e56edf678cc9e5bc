cmake_minimum_required(VERSION 3.20)
project(radar_loc)

# Each is an executable that runs radar_loc.nodes.NAME:main.
set(NODES
  beamformer
  container
  coordinator
  follow_me
  follower
  escort
  fusion
  odometer
  odometry_model
  player
  radar_driver
  radar_simulator
  ranger
  recorder
  sequencer
  viewer
  wall_detector
  wall_tag
)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# rosidl has already claimed the Python package's name, so ament_python_install_package() would refuse it.
install(DIRECTORY ${PROJECT_NAME} DESTINATION "${PYTHON_INSTALL_DIR}"
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)

# The script builds only what has changed. Without Cython 3 it warns, and the package runs from its source.
if(EXISTS "${PROJECT_SOURCE_DIR}/radar_loc/__init__.py")
  find_package(Python3 REQUIRED COMPONENTS Interpreter)
  add_custom_target(compiled_modules ALL
    COMMAND Python3::Interpreter "${PROJECT_SOURCE_DIR}/scripts/compile_modules.py" "${PROJECT_BINARY_DIR}/compiled"
    VERBATIM)
  install(DIRECTORY "${PROJECT_BINARY_DIR}/compiled/_compiled" DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
endif()

foreach(folder config launch rviz)
  if(EXISTS "${PROJECT_SOURCE_DIR}/${folder}")
    install(DIRECTORY ${folder} DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)
  endif()
endforeach()

function(install_entry_point name module destination)
  configure_file(scripts/entry_point.in "scripts/${name}" @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/scripts/${name}" DESTINATION "${destination}")
endfunction()

foreach(node ${NODES})
  install_entry_point(${node} radar_loc.nodes.${node} lib/${PROJECT_NAME})
endforeach()
install_entry_point(radar-loc radar_loc.cli.main bin)
install_entry_point(radar-loc radar_loc.cli.main lib/${PROJECT_NAME})

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # The tests of the package as ROS sees it. The others need peers that rosdep lacks: `./run test` runs them all.
  # PYTHONSAFEPATH keeps the source folder from hiding the installed package, which alone has the messages.
  ament_add_pytest_test(package test/test_package.py ENV PYTHONSAFEPATH=1 TIMEOUT 120)
  if(EXISTS "${PROJECT_SOURCE_DIR}/test/nodes")
    ament_add_pytest_test(nodes test/nodes ENV PYTHONSAFEPATH=1 TIMEOUT 900)
  endif()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
