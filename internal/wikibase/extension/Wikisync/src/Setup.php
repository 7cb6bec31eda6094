<?php

declare( strict_types = 1 );

namespace MediaWiki\Extension\Wikisync;

use DatabaseUpdater;
use ExtensionRegistry;
use MediaWiki\Extension\Wikisync\Client\Services;
use MediaWiki\Extension\Wikisync\Pages\UsageTable;
use MediaWiki\Extension\Wikisync\Plain\LuaLibrary;
use MediaWiki\Extension\Wikisync\Plain\ParserFunction;
use MediaWiki\MediaWikiServices;
use Parser;

/** Puts the cache behind Wikibase Client if the wiki has it, and else adds the extension's own functions. */
class Setup {
	public static function hasWikibase(): bool {
		return ExtensionRegistry::getInstance()->isLoaded( 'WikibaseClient' );
	}

	public function onMediaWikiServices( MediaWikiServices $services ): void {
		if ( self::hasWikibase() ) {
			Services::redefine( $services );
		}
	}

	public function onLoadExtensionSchemaUpdates( DatabaseUpdater $updater ): void {
		if ( !self::hasWikibase() ) {
			$updater->addExtensionTable( UsageTable::NAME, dirname( __DIR__ ) . '/sql/usage.sql' );
		}
	}

	public function onParserFirstCallInit( Parser $parser ): void {
		if ( !self::hasWikibase() ) {
			$parser->setFunctionHook( 'wikisync', [ ParserFunction::class, 'render' ] );
		}
	}

	public function onScribuntoExternalLibraries( string $engine, array &$libraries ): void {
		if ( $engine === 'lua' && !self::hasWikibase() ) {
			$libraries['mw.ext.wikisync'] = LuaLibrary::class;
		}
	}
}
