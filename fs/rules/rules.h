// What each record does. The same code runs when a change is made and when it is replayed, so it may
// depend on nothing but the record and the index, and what it does to a record is part of the format.
#pragma once

#include "fs/index/transaction.h"
#include "fs/log/record.h"

namespace lccr::fs::rules {

/// How many extents one record may trim, which bounds its time and memory.
inline constexpr std::size_t kTrimStep = 1024;

/// A change to the contents of a file fails with this until the file's Trim records are all made.
inline constexpr int kMustTrim = EINPROGRESS;

/// The inode that was created, changed, unlinked or renamed over, as the change leaves it. Null if there
/// is none. It lives as long as the transaction.
using Subject = Result<const Inode*>;

/// Checks a change, and gathers its effects. `data` says where the record's data lies.
/// It fills in the record's later fields, and fails with EIO if they are filled in otherwise.
Subject apply(Transaction& transaction, Record& record, const Stored& data);

/// With one name, and no number yet.
[[nodiscard]] Inode new_inode(const NewNode& node, Timestamp time);
void make_root(Transaction& transaction, Owner owner, Timestamp time);

Status check_name(std::string_view name);
Status check_xattr_name(std::string_view name);
/// EISDIR or EINVAL unless it is a regular file.
Status check_file(const Inode& inode);

// names.cpp
Subject apply(Transaction& transaction, record::Create& create);
Subject apply(Transaction& transaction, record::Link& link);
Subject apply(Transaction& transaction, record::Unlink& unlink);
Subject apply(Transaction& transaction, record::Rename& rename);

// attributes.cpp
Subject apply(Transaction& transaction, const record::SetAttributes& set);
Subject apply(Transaction& transaction, const record::SetXattr& set);
/// Gives a new inode its group, permissions and ACLs.
Status inherit(Transaction& transaction, const Inode& directory, std::uint32_t umask, Inode& inode);

// contents.cpp
Subject apply(Transaction& transaction, const record::Write& write, const Stored& data);
Subject apply(Transaction& transaction, const record::Move& move, const Stored& data);
Subject apply(Transaction& transaction, const record::Allocate& allocate);
Subject apply(Transaction& transaction, const record::Trim& trim);
Status resize(Transaction& transaction, Inode& inode, std::uint64_t size);

}  // namespace lccr::fs::rules
