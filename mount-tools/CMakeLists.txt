find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(spdlog REQUIRED)
pkg_check_modules(MOUNT REQUIRED mount)
pkg_check_modules(SYSTEMD REQUIRED IMPORTED_TARGET libsystemd)
pkg_check_modules(TOML REQUIRED IMPORTED_TARGET tomlplusplus)

lccrfs_library(lccr_tools
  cli/command_line.cpp cli/terminal.cpp
  commands/create.cpp commands/mount.cpp commands/offline_online.cpp commands/replace.cpp
  commands/import.cpp commands/metrics.cpp commands/scrub.cpp commands/status.cpp commands/unmount.cpp
  control/channel.cpp control/client.cpp control/message.cpp control/pool_lock.cpp control/server.cpp
  daemon/closing.cpp daemon/daemon.cpp daemon/launch.cpp daemon/mount_options.cpp daemon/mount_point.cpp daemon/remount.cpp
  daemon/scrub_schedule.cpp
  helpers/fsck_helper.cpp helpers/helpers.cpp helpers/invocation.cpp helpers/mkfs_helper.cpp
  helpers/mount_helper.cpp helpers/umount_helper.cpp helpers/utab.cpp
  commands/change_key.cpp keys/secret.cpp keys/unlocking.cpp
  commands/check.cpp commands/extract.cpp rescue/attributes.cpp rescue/extraction.cpp rescue/read_pool.cpp
  commands/reshape.cpp commands/plan.cpp plan/plan_json.cpp plan/plan_text.cpp
  pool/devices.cpp pool/disk_paths.cpp pool/pool_file.cpp
  reports/forecast.cpp reports/json.cpp reports/metrics.cpp reports/reports.cpp reports/sharing.cpp
  reports/status_text.cpp
  service/damage_finder.cpp service/job.cpp service/members.cpp service/open_pool.cpp service/service.cpp
  service/reopening.cpp service/target.cpp
  system/charset.cpp system/files.cpp system/logging.cpp system/mount_table.cpp system/paths.cpp
  system/signals.cpp system/text.cpp system/ticker.cpp system/units.cpp system/version.cpp
  watch/events.cpp watch/hook.cpp watch/monitor.cpp)
target_link_libraries(lccr_tools PUBLIC lccr_crypto lccr_disk lccr_backend lccr_fs lccr_fuse
  PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json spdlog::spdlog PkgConfig::SYSTEMD PkgConfig::TOML
    ${MOUNT_LINK_LIBRARIES})

# Nothing in these is hot, and their libraries take several times as long to optimise as to compile.
set_source_files_properties(cli/command_line.cpp plan/plan_json.cpp reports/forecast.cpp reports/json.cpp
  PROPERTIES COMPILE_OPTIONS -O0)
set_source_files_properties(system/version.cpp PROPERTIES COMPILE_DEFINITIONS LCCRFS_VERSION="${PROJECT_VERSION}")

add_executable(lccrfs main.cpp)
lccrfs_strict(lccrfs)
target_link_libraries(lccrfs PRIVATE lccr_tools)
install(TARGETS lccrfs)

# The links are relative, so that the tree works wherever it is placed.
file(RELATIVE_PATH program ${CMAKE_INSTALL_FULL_SBINDIR} ${CMAKE_INSTALL_FULL_BINDIR}/lccrfs)
file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/links)
foreach(helper mount.lccrfs mount.fuse.lccrfs umount.fuse.lccrfs mkfs.lccrfs fsck.lccrfs)
  file(CREATE_LINK ${program} ${CMAKE_CURRENT_BINARY_DIR}/links/${helper} SYMBOLIC)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/links/${helper} TYPE SBIN)
endforeach()
