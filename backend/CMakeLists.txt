find_package(OpenSSL REQUIRED)
find_package(spdlog REQUIRED)
pkg_check_modules(ISAL REQUIRED IMPORTED_TARGET libisal)

lccrfs_library(lccr_base base/ids.cpp base/wire.cpp base/checksum.cpp base/log.cpp base/clock.cpp base/buffer.cpp)
target_link_libraries(lccr_base PUBLIC lccr_codec PRIVATE OpenSSL::Crypto PkgConfig::ISAL spdlog::spdlog)

add_subdirectory(crypto)
add_subdirectory(disk)

lccrfs_library(lccr_backend
  store.cpp
  reshape/fitting.cpp reshape/forecast.cpp reshape/move.cpp reshape/replacer.cpp reshape/reshaper.cpp
  reshape/shape_change.cpp reshape/transfer.cpp
  catalog/catalog.cpp catalog/catalog_file.cpp catalog/census.cpp catalog/envelope.cpp catalog/label.cpp
  catalog/object_record.cpp catalog/quorum.cpp catalog/roster.cpp catalog/stripe_map.cpp
  pool/batch.cpp pool/claim.cpp pool/disk_claim.cpp pool/disk_lock.cpp
  pool/founding.cpp pool/ledger.cpp pool/link.cpp pool/member.cpp pool/members.cpp
  pool/papers.cpp pool/pool.cpp pool/reserves.cpp pool/share.cpp pool/survey.cpp pool/watch.cpp
  store/assessment.cpp store/block.cpp store/coder.cpp store/context.cpp store/fanout.cpp store/graveyard.cpp
  store/handles.cpp store/layout.cpp store/objects.cpp store/open_object.cpp store/reading.cpp store/shards.cpp
  store/sizing.cpp store/stripe_buffer.cpp store/stripe_image.cpp
  repair/audit.cpp repair/membership.cpp repair/mending.cpp repair/patch.cpp repair/read_ahead.cpp repair/rebuild.cpp
  repair/recovery.cpp repair/scrub.cpp repair/stripe_check.cpp repair/stripe_search.cpp repair/upkeep.cpp)
target_link_libraries(lccr_backend PUBLIC lccr_base)
