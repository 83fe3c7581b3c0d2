set(LCCRFS_UNIT_DIRECTORY lib/systemd/system CACHE STRING "Where the systemd units go, below the prefix")

# The services name the program by its full path, and `cmake --install --prefix` settles that only when it runs.
foreach(service lccrfs@.service lccrfs-scrub@.service)
  install(CODE "
    get_filename_component(LCCRFS \"${CMAKE_INSTALL_BINDIR}/lccrfs\" ABSOLUTE BASE_DIR \"\${CMAKE_INSTALL_PREFIX}\")
    file(READ \"${CMAKE_CURRENT_SOURCE_DIR}/${service}.in\" unit)
    string(REPLACE [[@LCCRFS@]] \"\${LCCRFS}\" unit \"\${unit}\")
    file(WRITE \"${CMAKE_CURRENT_BINARY_DIR}/${service}\" \"\${unit}\")")
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${service} DESTINATION ${LCCRFS_UNIT_DIRECTORY})
endforeach()
install(FILES lccrfs-scrub@.timer DESTINATION ${LCCRFS_UNIT_DIRECTORY})
