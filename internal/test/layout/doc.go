// Package layout has the test that holds the direction of imports. docs/architecture.rst draws it.
package layout
