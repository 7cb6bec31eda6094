<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync\Plain;

use Closure;
use Scribunto_LuaError;
use Scribunto_LuaLibraryBase;

/** The library mw.ext.wikisync. Its strings are escaped wikitext, and its tables are the repo's data as it is. */
class LuaLibrary extends Scribunto_LuaLibraryBase {
	public function register(): array {
		$functions = [
			'id' => static fn ( Lookup $lookup ): ?string => $lookup->ownItem(),
			'label' => static fn ( Lookup $lookup, ?string $id = null, ?string $language = null ): ?string =>
				$lookup->label( $id, $language ),
			'description' => static fn ( Lookup $lookup, ?string $id = null, ?string $language = null ): ?string =>
				$lookup->description( $id, $language ),
			'sitelink' => static fn ( Lookup $lookup, ?string $id = null ): ?string => $lookup->siteLink( $id ),
			'values' => static fn (
				Lookup $lookup, ?string $property = null, ?string $id = null, ?string $language = null
			): ?string => $lookup->values( $property ?? '', $id, $language ),
			'statements' => static fn ( Lookup $lookup, ?string $property = null, ?string $id = null ): array =>
				$lookup->statements( $property ?? '', $id ),
			'entity' => static fn ( Lookup $lookup, ?string $id = null ): ?array => $lookup->entity( $id ),
		];
		$callbacks = [];
		foreach ( $functions as $name => $function ) {
			$callbacks[$name] = fn ( ...$arguments ): array => $this->call( $name, $function, $arguments );
		}
		return $this->getEngine()->registerInterface( __DIR__ . '/library.lua', $callbacks );
	}

	/** Returns the list of results that Lua gets. */
	private function call( string $name, Closure $function, array $arguments ): array {
		foreach ( $arguments as $index => $argument ) {
			$this->checkTypeOptional( $name, $index + 1, $argument, 'string', null );
		}
		try {
			$answer = $function( new Lookup( $this->getParser() ), ...$arguments );
		} catch ( InputError $error ) {
			throw new Scribunto_LuaError( $error->getMessage() );
		}
		if ( is_array( $answer ) ) {
			return [ self::countFromOne( $answer ) ];
		}
		return [ $answer === null ? null : Wikitext::escape( $answer ) ];
	}

	private static function countFromOne( array $data ): array {
		$table = [];
		foreach ( $data as $key => $value ) {
			$table[is_int( $key ) ? $key + 1 : $key] = is_array( $value ) ? self::countFromOne( $value ) : $value;
		}
		return $table;
	}
}
