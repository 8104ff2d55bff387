/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Part of hostfs, which otherwise forgets each name and its file's pages once
 * they are out of use. Only /usr is remembered whole: a user may well edit
 * other files while a network is being served.
 */

/* A remembered file stays open on the host, where 1024 may be the limit. */
#define GRPLAB_MOST_OPEN 512

static int grplab_forgets(const struct dentry *name)
{
	if (d_is_dir(name))
		return false;
	if (d_really_is_positive(name) && HOSTFS_I(d_inode(name))->fd > GRPLAB_MOST_OPEN)
		return true;
	while (!IS_ROOT(name->d_parent))
		name = name->d_parent;
	return strcmp(name->d_name.name, "usr") != 0;
}

static const struct dentry_operations grplab_names = { .d_delete = grplab_forgets };
