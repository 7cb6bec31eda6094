// Package hugepage prepares the memory of large arrays. In huge pages they are quicker to fill,
// and far quicker to use at random places.
package hugepage
